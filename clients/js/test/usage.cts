// Compiled, never run: CommonJS TypeScript can import both entries, with their types.

import { Budget, Client, Plan } from "ldp-transforms";
import { folderStorage } from "ldp-transforms/folder-storage";

export async function report(text: string): Promise<Uint8Array> {
  const budget = new Budget({ epsilon: 8, days: 7, storage: folderStorage("budget") });
  // @ts-expect-error A limit is required.
  new Client(await Plan.fromJSON(text), {});
  return new Client(await Plan.fromJSON(text), { maxEpsilon: 4, budget }).report("tea");
}
