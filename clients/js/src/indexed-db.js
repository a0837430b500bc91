// A budget's state in a browser.

// Transactions that write run one at a time across tabs and workers. localStorage has no such
// promise: a tab can read its own stale copy, even while it holds a lock.
export async function updateIndexedDB(change) {
  const [store, key] = ["budget", "state"];
  const database = await new Promise((resolve, reject) => {
    const request = indexedDB.open("ldp-transforms", 1);
    request.onupgradeneeded = () => request.result.createObjectStore(store).put(null, key);
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
  try {
    await new Promise((resolve, reject) => {
      const transaction = database.transaction(store, "readwrite", { durability: "strict" });
      const request = transaction.objectStore(store).get(key);
      // A new database holds null, so one that holds nothing has lost its state.
      request.onsuccess = () =>
        request.source.put(change(request.result === undefined ? "" : request.result), key);
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error);
    });
  } finally {
    database.close();
  }
}
