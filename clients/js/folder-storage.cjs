// Generated from folder-storage.js by `npm run build`. Do not edit.

'use strict';

var node_crypto = require('node:crypto');
var fs = require('node:fs');
var node_path = require('node:path');

function _interopNamespaceDefault(e) {
  var n = Object.create(null);
  if (e) {
    Object.keys(e).forEach(function (k) {
      if (k !== 'default') {
        var d = Object.getOwnPropertyDescriptor(e, k);
        Object.defineProperty(n, k, d.get ? d : {
          enumerable: true,
          get: function () { return e[k]; }
        });
      }
    });
  }
  n.default = e;
  return Object.freeze(n);
}

var fs__namespace = /*#__PURE__*/_interopNamespaceDefault(fs);

// A budget's state in a folder, for Node on a POSIX file system.
//
// Node has no lock that ends with its process, so none is taken. The folder holds the state in a
// file with a random name, and an empty file NAME.head that points to it. An update writes a new
// state and renames the head. Of two that began from the same state, one finds the head gone.


const HEAD = ".head";
const ATTEMPTS = 1000;

function folderStorage(path) {
  const folder = node_path.resolve(path);
  return {
    async update(change) {
      for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
        if ((fs__namespace.existsSync(folder) ? replace : create)(folder, change)) return;
      }
      throw new Error(`${folder} keeps changing`);
    },
  };
}

// The folder appears whole, so that only one process can begin with an unspent budget.
function create(folder, change) {
  fs__namespace.mkdirSync(node_path.dirname(folder), { recursive: true });
  const [draft, name] = [fs__namespace.mkdtempSync(`${folder}.`), node_crypto.randomUUID()];
  try {
    write(node_path.join(draft, name), change(null));
    write(node_path.join(draft, name + HEAD), "");
    if (!renamed(draft, folder, "ENOTEMPTY", "EEXIST")) return false;
    sync(node_path.dirname(folder));
    return true;
  } finally {
    fs__namespace.rmSync(draft, { recursive: true, force: true });
  }
}

function replace(folder, change) {
  const heads = () => fs__namespace.readdirSync(folder).filter((name) => name.endsWith(HEAD));
  let found = heads();
  // A listing that meets a rename may miss the head, or show both of its names.
  if (found.length !== 1) found = heads();
  if (found.length !== 1) return startOver(folder, found, change);
  const [head, next] = [node_path.join(folder, found[0]), node_path.join(folder, node_crypto.randomUUID())];
  const current = head.slice(0, -HEAD.length);
  let leftOver = next;
  try {
    write(next, change(read(current)));
    if (!renamed(head, next + HEAD, "ENOENT")) return false;
    leftOver = current;
    sync(folder);
    return true;
  } finally {
    fs__namespace.rmSync(leftOver, { force: true });
  }
}

// With no head, or several, the state is lost. An empty one is a damaged one.
function startOver(folder, heads, change) {
  const next = node_path.join(folder, node_crypto.randomUUID());
  write(next, change(""));
  for (const head of heads) fs__namespace.rmSync(node_path.join(folder, head), { force: true });
  write(next + HEAD, "");
  return true;
}

function read(path) {
  try {
    return fs__namespace.readFileSync(path, "latin1");
  } catch (error) {
    if (error.code === "ENOENT") return "";
    throw error;
  }
}

function renamed(from, to, ...codesOfLosing) {
  try {
    fs__namespace.renameSync(from, to);
    return true;
  } catch (error) {
    if (codesOfLosing.includes(error.code)) return false;
    throw error;
  }
}

function write(path, text) {
  fs__namespace.writeFileSync(path, text, { flag: "wx" });
  sync(path);
  sync(node_path.dirname(path));
}

function sync(path) {
  const descriptor = fs__namespace.openSync(path, "r");
  try {
    fs__namespace.fsyncSync(descriptor);
  } finally {
    fs__namespace.closeSync(descriptor);
  }
}

exports.folderStorage = folderStorage;
