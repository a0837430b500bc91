// Generated from src/ by `npm run build`. Do not edit.

// Bytes, text and numbers. React Native may have neither TextEncoder nor btoa.

const BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

const hex = (bytes) => bytes.reduce((text, byte) => text + HEX[byte], "");
const bigEndian = (bytes) => BigInt(`0x0${hex(bytes)}`);
const littleEndian = (bytes) => bigEndian([...bytes].reverse());
const lowBits = (number, bits) => Number(BigInt.asUintN(bits, number));

function toBase64(report) {
  const bytes = [...report];
  let text = "";
  for (let start = 0; start < bytes.length; start += 3) {
    const bits = (bytes[start] << 16) | (bytes[start + 1] << 8) | bytes[start + 2];
    for (let index = 0; index < 4; index++) {
      text += start + index > bytes.length ? "=" : BASE64[(bits >> (18 - 6 * index)) & 63];
    }
  }
  return text;
}

// The text must hold no lone surrogate.
function utf8(text) {
  const byte = (_, digits) => String.fromCharCode(parseInt(digits, 16));
  return latin1(encodeURIComponent(text).replace(/%(..)/g, byte));
}

function join(...parts) {
  const bytes = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    bytes.set(part, offset);
    offset += part.length;
  }
  return bytes;
}

function latin1(text) {
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

// By tag, not by instanceof, so that arrays from another frame or test sandbox pass.
function asBytes(value) {
  const tag = value?.[Symbol.toStringTag];
  if (tag === "Uint8Array") return new Uint8Array(value.buffer, value.byteOffset, value.length);
  return tag === "ArrayBuffer" ? new Uint8Array(value) : undefined;
}

// A budget's state in a browser.

// Transactions that write run one at a time across tabs and workers. localStorage has no such
// promise: a tab can read its own stale copy, even while it holds a lock.
async function updateIndexedDB(change) {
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

// A limit on the epsilon that a device spends in so many days.


// A budget counts millionths of epsilon, and milliseconds.
const BUDGET_FORMAT = "ldp-transforms-budget 1";
const BUDGET_STATE = new RegExp(`^${BUDGET_FORMAT}( [0-9]{1,15})+ [0-9a-f]{8}$`);
const [UNITS, MAX_BUDGET, DAY, MAX_DAYS] = [1e6, 1e6, 86_400_000, 36_500];
const CLOCK_SLACK = 60_000;
const STORAGE_SECONDS = 10;

// Out of the app's reach, as plans are.
const accounts = new WeakMap();

class BudgetError extends Error {
  name = "BudgetError";
}

class Budget {
  constructor({ epsilon, days, storage, ...others } = {}) {
    const [unknown] = Object.keys(others);
    if (unknown) throw new TypeError(`the options are epsilon, days and storage, got ${unknown}`);
    const numbers = [["epsilon", epsilon, MAX_BUDGET], ["days", days, MAX_DAYS]];
    for (const [name, value, most] of numbers) {
      if (!(typeof value === "number" && value >= 0.001 && value <= most)) {
        throw new TypeError(`${name} must be a number from 0.001 to ${most}`);
      }
    }
    if (storage === undefined && globalThis.indexedDB) storage = { update: updateIndexedDB };
    if (typeof storage?.update !== "function") {
      throw new TypeError("storage must have an update method; in Node, use folderStorage(path)");
    }
    const nearest = Math.round(epsilon * UNITS);
    const limit = nearest - (nearest / UNITS > epsilon);
    accounts.set(this, { limit, period: Math.ceil(days * DAY), storage, seen: 0 });
  }
}

async function charge(account, epsilon) {
  const nearest = Math.round(epsilon * UNITS);
  let cost = nearest + (nearest / UNITS < epsilon);
  let outcome = { refusal: "the budget's storage did not ask for the new state", latest: 0 };
  const change = (text) => (outcome = tryCharge(account, text, cost)).text;
  let timer;
  const timeout = new Promise((resolve) => {
    timer = setTimeout(() => resolve(true), 1000 * STORAGE_SECONDS);
  });
  let isLate;
  try {
    const update = Promise.resolve(account.storage.update(change)).then(() => false);
    isLate = await Promise.race([update, timeout]);
  } catch (cause) {
    throw new BudgetError("the budget could not be stored", { cause });
  } finally {
    clearTimeout(timer);
  }
  if (isLate) {
    // Should the storage still ask, this cost is refused, and so nothing is spent.
    cost = Infinity;
    throw new BudgetError(`the budget's storage did not answer in ${STORAGE_SECONDS} seconds`);
  }
  account.seen = Math.max(account.seen, outcome.latest);
  if (outcome.refusal) throw new BudgetError(outcome.refusal);
}

// The state after an attempt to spend `cost`, and the reason if that is refused.
function tryCharge({ limit, period, seen }, text, cost) {
  const now = Math.max(Date.now(), 1);
  const state = text === null ? { memory: 0, charges: [] } : parseState(text);
  const latest = lastTime(state?.charges ?? []);
  const time = Math.max(now, latest + 1, seen + 1);
  const memory = Math.max(period, state?.memory ?? 0);
  const result = (charges, refusal) => {
    const body = [BUDGET_FORMAT, memory, ...charges.flat()].join(" ");
    return { text: `${body} ${crc32(body)}`, latest: lastTime(charges), refusal };
  };
  if (!state || latest < seen) {
    const cause = "the budget's state was damaged or lost, so all of it counts as spent now";
    return result([[time, MAX_BUDGET * UNITS]], cause);
  }
  if (now < latest - CLOCK_SLACK) {
    return result(state.charges, "the clock is behind the budget's last charge");
  }
  const within = (span) => state.charges.filter(([then]) => now - then < span);
  if (within(period).reduce((sum, [, each]) => sum + each, cost) > limit) {
    return result(state.charges, "the budget has too little left for this report");
  }
  return result([...within(memory), [time, cost]]);
}

function lastTime(charges) {
  return charges.length ? charges[charges.length - 1][0] : 0;
}

function parseState(text) {
  if (typeof text !== "string" || !BUDGET_STATE.test(text)) return undefined;
  const [memory, ...numbers] = text.split(" ").slice(2, -1).map(Number);
  if (numbers.length % 2 || crc32(text.slice(0, -9)) !== text.slice(-8)) return undefined;
  const pair = (_, index) => numbers.slice(2 * index, 2 * index + 2);
  return { memory, charges: Array.from({ length: numbers.length / 2 }, pair) };
}

function crc32(text) {
  let sum = -1;
  for (const byte of latin1(text)) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
  }
  return (~sum >>> 0).toString(16).padStart(8, "0");
}

// SHA-256 (FIPS 180-4) and its HMAC (RFC 2104), since React Native has no crypto.subtle.


const BLOCK_BYTES = 64;

// The first 32 bits of the fractions of the square roots, and the cube roots, of the first primes.
const INITIAL_STATE = Int32Array.of(
  0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
);
const ROUND_CONSTANTS = Int32Array.of(
  0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
  0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
  0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
  0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
  0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
  0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
  0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
  0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
);

const rotate = (bits, count) => (bits >>> count) | (bits << (32 - count));

function sha256(bytes) {
  const padded = new Uint8Array(Math.ceil((bytes.length + 9) / BLOCK_BYTES) * BLOCK_BYTES);
  padded.set(bytes);
  padded[bytes.length] = 0x80;
  const view = new DataView(padded.buffer);
  view.setUint32(padded.length - 8, Math.floor(bytes.length / 2 ** 29));
  view.setUint32(padded.length - 4, bytes.length << 3);

  const [state, schedule] = [INITIAL_STATE.slice(), new Int32Array(64)];
  for (let offset = 0; offset < padded.length; offset += BLOCK_BYTES) {
    for (let index = 0; index < 16; index++) schedule[index] = view.getInt32(offset + 4 * index);
    compress(state, schedule);
  }
  state.forEach((bits, index) => view.setInt32(4 * index, bits));
  return padded.slice(0, 32);
}

function hmac(key, message) {
  const block = new Uint8Array(BLOCK_BYTES);
  block.set(key.length > BLOCK_BYTES ? sha256(key) : key);
  const inner = sha256(join(block.map((byte) => byte ^ 0x36), message));
  return sha256(join(block.map((byte) => byte ^ 0x5c), inner));
}

// Adds a block, which is the schedule's first 16 words, to the state. The letters are FIPS's.
function compress(state, schedule) {
  for (let index = 16; index < 64; index++) {
    const early = schedule[index - 15];
    const late = schedule[index - 2];
    const sigma0 = rotate(early, 7) ^ rotate(early, 18) ^ (early >>> 3);
    const sigma1 = rotate(late, 17) ^ rotate(late, 19) ^ (late >>> 10);
    schedule[index] = schedule[index - 16] + sigma0 + schedule[index - 7] + sigma1;
  }
  let { 0: a, 1: b, 2: c, 3: d, 4: e, 5: f, 6: g, 7: h } = state;
  for (let index = 0; index < 64; index++) {
    const sum0 = rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22);
    const sum1 = rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25);
    const t1 = h + sum1 + ((e & f) ^ (~e & g)) + ROUND_CONSTANTS[index] + schedule[index];
    const t2 = sum0 + ((a & b) ^ (a & c) ^ (b & c));
    h = g;
    g = f;
    f = e;
    e = (d + t1) | 0;
    d = c;
    c = b;
    b = a;
    a = (t1 + t2) | 0;
  }
  [a, b, c, d, e, f, g, h].forEach((bits, index) => (state[index] += bits));
}

// Reading a plan strictly, and checking that it gives the privacy that it claims.


const VERSION = 1;
const FINGERPRINT_BYTES = 7;
const PLAN_FORMAT = "ldp-transforms-plan";
const MAX_PLAN_BYTES = 2 ** 20;
const KEEP_DRAWS = 2 ** 32;

const PLAN_FIELDS = [
  "format", "version", "epsilon", "expected_users", "method", "value_type", "max_bytes",
  "fold_case", "discovery", "failure_probability", "partitioning", "seed", "group_count",
  "response",
];
const RESPONSE_FIELDS = ["bucket_bits", "row_bits", "symbol_bits", "keep_threshold"];
const TREE_FIELDS = ["digit_bits", "level_count", "groups_per_level", "error_scale"];
const REAL_FIELDS = ["epsilon", "failure_probability", "error_scale"];

// Out of the app's reach, so that a plan cannot be changed or forged after its checks.
const checkedPlans = new WeakMap();

class PlanError extends Error {
  name = "PlanError";
}

class Plan {
  static async fromJSON(json) {
    const fields = parsePlan(typeof json === "string" ? json : JSON.stringify(json) ?? "");
    const hash = sha256(utf8(hashedText(fields)));
    const plan = Object.assign(new Plan(), {
      epsilon: fields.epsilon,
      valueType: fields.value_type,
      maxBytes: fields.max_bytes,
      fingerprint: hex(hash.subarray(0, FINGERPRINT_BYTES)),
    });
    checkedPlans.set(plan, { ...fields, hash, seed: BigInt(`0x${fields.seed}`) });
    return Object.freeze(plan);
  }
}

function parsePlan(text) {
  need(text.length <= MAX_PLAN_BYTES, `it is over the limit of ${MAX_PLAN_BYTES} bytes`);
  let plan;
  try {
    plan = JSON.parse(text.replace(/^\ufeff/, ""));
  } catch {
    need(false, "it is not JSON, or it was cut off");
  }
  need(plan?.format === PLAN_FORMAT, `its "format" is not "${PLAN_FORMAT}"`);
  need(plan.version === VERSION, `this client reads version ${VERSION} only; upgrade it`);
  needFields("the plan", plan, [...PLAN_FIELDS, "tree" in plan ? "tree" : "length_classes"]);
  checkRequest(plan);
  checkResponse(plan);
  ("tree" in plan ? checkTree : checkLengthClasses)(plan);
  return plan;
}

function checkRequest(plan) {
  needNumber(plan, "epsilon", 0.001, 64);
  needNumber(plan, "expected_users", 1, 1e12);
  needNumber(plan, "max_bytes", 1, 1024);
  needNumber(plan, "failure_probability", 1e-12, 0.5);
  needNumber(plan, "group_count", 1, 2 ** 17);
  needChoice(plan, "method", "tuned", "paper");
  needChoice(plan, "value_type", "str", "bytes", "int");
  needChoice(plan, "fold_case", true, false);
  needChoice(plan, "discovery", true, false);
  needChoice(plan, "partitioning", "independent", "permutation");
  const isHex = typeof plan.seed === "string" && /^[0-9a-f]{16}$/.test(plan.seed);
  need(isHex, "seed must be 16 lower-case hex digits");
  need(!plan.fold_case || plan.value_type === "str", "fold_case needs value_type str");
  need(plan.value_type !== "int" || plan.max_bytes === 8, "an int plan has max_bytes 8");
}

function checkResponse({ response, group_count: groupCount, method, epsilon }) {
  needFields("response", response, RESPONSE_FIELDS);
  const rowBits = needNumber(response, "row_bits", 0, 24);
  const symbolBits = needNumber(response, "symbol_bits", 1, 24);
  const threshold = needNumber(response, "keep_threshold", 1, KEEP_DRAWS - 1);
  const cellBits = rowBits + symbolBits;
  const bucketBits = needNumber(response, "bucket_bits", method === "tuned" ? 8 : 1, cellBits);
  need(groupCount * 2 ** cellBits <= 2 ** 28, "it needs more than 2^28 counters");
  const isHrr = method === "paper" && symbolBits === 1 && bucketBits === rowBits;
  need(bucketBits === cellBits || isHrr, "bucket_bits must be row_bits plus symbol_bits");
  need(
    keepsEpsilon(epsilon, symbolBits, threshold),
    `keep_threshold ${threshold} gives less privacy than the plan's epsilon of ${epsilon} claims`,
  );
}

// With keep probability p and K symbols, the largest odds of a report under two values are
// 1 + pK / (1 - p). They are compared, in whole numbers, with a lower bound on e^epsilon.
function keepsEpsilon(epsilon, symbolBits, threshold) {
  const one = 1n << 320n;
  // Exact: scaling by a power of two loses nothing, and leaves no fraction of a double >= 0.001.
  const exponent = BigInt(epsilon * 2 ** 320);
  let power = 0n;
  // The series is cut short and each term is rounded down.
  for (let term = one, n = 1n; term > 0n; term = (term * exponent) / (one * n++)) power += term;
  const flips = BigInt(KEEP_DRAWS - threshold);
  return (flips + (BigInt(threshold) << BigInt(symbolBits))) * one <= flips * power;
}

function checkTree({ tree, method, discovery, response, max_bytes, group_count }) {
  need(method === "paper" && discovery, "only a plan with method paper and discovery has a tree");
  needFields("tree", tree, TREE_FIELDS);
  const digitBits = needNumber(tree, "digit_bits", 1, Math.min(20, response.bucket_bits));
  const levels = Math.ceil((8 * (max_bytes + 1)) / digitBits);
  need(tree.level_count === levels, "level_count does not fit max_bytes and digit_bits");
  const groups = levels * needNumber(tree, "groups_per_level", 1, group_count);
  need(groups === group_count, "group_count must be level_count times groups_per_level");
  needNumber(tree, "error_scale", 1e-9, 1e12);
}

function checkLengthClasses(plan) {
  const classes = plan.length_classes;
  need(plan.method !== "paper" || !plan.discovery, "method paper with discovery needs a tree");
  need(Array.isArray(classes) && classes.length <= 64, "length_classes must list at most 64");
  needNumber(plan, "group_count", 1, Math.floor(2 ** 23 / (plan.max_bytes + 1)));
  let longest = 0;
  for (const each of classes) {
    needFields("a length class", each, ["max_length", "prefix_groups"]);
    longest = needNumber(each, "max_length", longest + 1, plan.max_bytes);
    const counts = each.prefix_groups;
    need(
      Array.isArray(counts) && counts.length <= longest &&
        counts.every((count) => Number.isInteger(count) && count >= 0),
      "prefix_groups must list at most max_length whole numbers",
    );
    const used = counts.reduce((sum, count) => sum + count, 0);
    need(used < plan.group_count, "a length class leaves no group for the whole value");
  }
  need(longest === plan.max_bytes, "the length classes' max_length must rise to max_bytes");
}

function need(condition, cause) {
  if (!condition) throw new PlanError(`this is not a usable plan: ${cause}`);
}

function needFields(name, object, fields) {
  const keys = Object.keys(object ?? {});
  const exact = keys.length === fields.length && fields.every((field) => keys.includes(field));
  need(exact, `${name} must have exactly the fields ${fields.join(", ")}`);
}

function needNumber(object, name, low, high) {
  const [value, real] = [object[name], REAL_FIELDS.includes(name)];
  need(
    (real ? typeof value === "number" : Number.isInteger(value)) && value >= low && value <= high,
    `${name} must be a ${real ? "" : "whole "}number from ${low} to ${high}`,
  );
  return value;
}

function needChoice(object, name, ...choices) {
  need(choices.includes(object[name]), `${name} must be one of ${choices.join(", ")}`);
}

function hashedText(plan) {
  const token = (object, name) => {
    if (!REAL_FIELDS.includes(name)) return object[name];
    const bits = new DataView(new ArrayBuffer(8));
    bits.setFloat64(0, object[name]);
    return hex(new Uint8Array(bits.buffer));
  };
  const tokens = (object, names) => names.map((name) => token(object, name));
  const spell = (item) => (Array.isArray(item) ? ["(", ...item.map(spell), ")"].join(" ") : item);
  const roles = plan.tree
    ? tokens(plan.tree, TREE_FIELDS)
    : [plan.length_classes.map((each) => [each.max_length, each.prefix_groups])];
  const fields = {
    ...plan,
    seed: BigInt(`0x${plan.seed}`),
    response: tokens(plan.response, RESPONSE_FIELDS),
  };
  return spell([...tokens(fields, PLAN_FIELDS), roles]);
}

// From an encoded value, a group and a row to the true symbol. All of it is public.


// A primitive polynomial of each degree.
const FIELD_POLYNOMIALS = [
  0x1, 0x3, 0x7, 0xb, 0x13, 0x25, 0x43, 0x83, 0x11d, 0x211, 0x409, 0x805, 0x1053, 0x201b, 0x4443,
  0x8003, 0x1100b, 0x20009, 0x40081, 0x80027, 0x100009, 0x200005, 0x400003, 0x800021, 0x1000087,
];

// The kinds of message, and the uses of a plan's seed.
const [PREFIX, WHOLE, TRUNCATED, TREE_NODE] = [0, 1, 2, 3];
const [DIGEST, LOW_MULTIPLIER, HIGH_MULTIPLIER, OFFSET, STEP] = [1, 2, 3, 4, 5];

const word = (number) => BigInt.asUintN(64, number);

function trueSymbol(plan, encoded, group, row) {
  const message = (plan.tree ? treeMessage : classMessage)(plan, encoded, group);
  return symbolOf(plan.response, bucketOf(plan, group, message), row);
}

function classMessage(plan, { payload, truncated }, group) {
  const index = plan.length_classes.findIndex((each) => each.max_length >= payload.length);
  const counts = plan.length_classes[index].prefix_groups.slice(0, payload.length);
  let end = 0;
  const prefixLength = counts.findIndex((count) => group < (end += count)) + 1;
  const kind = prefixLength ? PREFIX : truncated ? TRUNCATED : WHOLE;
  const depth = prefixLength || payload.length;
  const parent = payload.subarray(0, Math.max(depth - 1, 0));
  return {
    tag: (kind << 24) | (index << 16) | depth,
    parent: littleEndian(parent),
    parentBits: 8 * parent.length,
    digit: depth ? payload[depth - 1] : 0,
  };
}

function treeMessage({ tree }, { payload, truncated }, group) {
  const code = payload.length ? littleEndian([...payload, truncated ? 2 : 1]) : 0n;
  const level = Math.floor(group / tree.groups_per_level);
  const parentBits = level * tree.digit_bits;
  return {
    tag: (TREE_NODE << 24) | level,
    parent: BigInt.asUintN(parentBits, code),
    parentBits,
    digit: lowBits(code >> BigInt(parentBits), tree.digit_bits),
  };
}

function bucketOf({ seed, response }, group, { tag, parent, parentBits, digit }) {
  const next = (state, steps) => mix(state + BigInt(steps) * 0x9e3779b97f4a7c15n);
  const key = (domain, index) => next(next(seed, domain), index);
  let digest = key(DIGEST, tag);
  for (let shift = 0; shift < Math.max(parentBits, 1); shift += 64) {
    digest = mix(digest ^ (parent >> BigInt(shift)));
  }
  const total =
    key(LOW_MULTIPLIER, group) * BigInt.asUintN(32, digest) +
    key(HIGH_MULTIPLIER, group) * (digest >> 32n) +
    key(OFFSET, group);
  const slot = (word(total) >> BigInt(64 - response.bucket_bits)) + BigInt(digit);
  return lowBits(slot * (key(STEP, group) | 1n), response.bucket_bits);
}

// The SplitMix64 finaliser, of a number's low 64 bits.
function mix(number) {
  let state = word(number);
  state = word((state ^ (state >> 30n)) * 0xbf58476d1ce4e5b9n);
  state = word((state ^ (state >> 27n)) * 0x94d049bb133111ebn);
  return state ^ (state >> 31n);
}

function symbolOf({ row_bits: rowBits, symbol_bits: symbolBits }, bucket, row) {
  let [symbol, column] = [bucket >> rowBits, bucket % 2 ** rowBits];
  for (let bit = 0; bit < Math.min(symbolBits, rowBits); bit++) {
    for (let shared = row & column; shared; shared &= shared - 1) symbol ^= 1 << bit;
    column <<= 1;
    if (column >> rowBits) column ^= FIELD_POLYNOMIALS[rowBits];
  }
  return symbol;
}

// Values as the entries that are hashed, and lists as sets of entries.


const NO_VALUE = { payload: new Uint8Array(), truncated: false };
const NO_VALUE_ENTRY = "\0";
// A pair, or else a lone surrogate. Hermes has no \p{Surrogate}.
const SURROGATES = /[\ud800-\udbff][\udc00-\udfff]|[\ud800-\udfff]/g;

function encode(plan, value) {
  if (value === null || value === undefined || Number.isNaN(value)) return NO_VALUE;
  if (plan.value_type === "str" && typeof value === "string") return encodeText(plan, value);
  if (plan.value_type === "int" && typeof value === "bigint") return encodeInteger(value);
  // Not an error: a device that stays silent for some numbers has revealed something of them.
  if (plan.value_type === "int" && typeof value === "number") {
    return Number.isSafeInteger(value) ? encodeInteger(BigInt(value)) : NO_VALUE;
  }
  const bytes = plan.value_type === "bytes" && asBytes(value);
  if (bytes) return cut(bytes, plan.max_bytes);
  const wanted = { str: "a string", bytes: "a Uint8Array", int: "a BigInt or a number" };
  throw new TypeError(`this plan needs ${wanted[plan.value_type]}, got type ${typeof value}`);
}

function encodeText(plan, text) {
  if (text.match(SURROGATES)?.some((each) => each.length === 1)) return NO_VALUE;
  const normal = text.normalize("NFC");
  const folded = plan.fold_case ? normal.toLowerCase().normalize("NFC") : normal;
  const bytes = utf8(folded);
  let end = plan.max_bytes;
  while (end < bytes.length && (bytes[end] & 0xc0) === 0x80) end--;
  return end ? cut(bytes, end) : NO_VALUE;
}

function encodeInteger(number) {
  for (let length = 1; length <= 8; length++) {
    if (BigInt.asIntN(8 * length, number) !== number) continue;
    const byte = (_, place) => lowBits(number >> BigInt(8 * (length - 1 - place)), 8);
    return { payload: Uint8Array.from({ length }, byte), truncated: false };
  }
  return NO_VALUE;
}

function cut(bytes, end) {
  return { payload: bytes.slice(0, end), truncated: bytes.length > end };
}

// The flag and the payload, a character a byte: a Set can hold that, and it sorts as bytes do.
function entryOf(plan, value) {
  // Most of a long skip list is its own encoding.
  const isPlain = plan.value_type === "str" && typeof value === "string" && /^[ -~]*$/.test(value);
  if (isPlain && value.length <= plan.max_bytes) {
    return `\0${plan.fold_case ? value.toLowerCase() : value}`;
  }
  const { payload, truncated } = encode(plan, value);
  return (truncated ? "\x01" : "\0") + String.fromCharCode.apply(null, payload);
}

function entrySet(plan, name, values) {
  values ??= [];
  // Text and bytes can be iterated too, and would be taken for a list of letters.
  if (typeof values === "string" || asBytes(values) || !values[Symbol.iterator]) {
    throw new TypeError(`${name} must be a list of values, got type ${typeof values}`);
  }
  const entries = new Set();
  for (const value of values) entries.add(entryOf(plan, value));
  entries.delete(NO_VALUE_ENTRY);
  return entries;
}

function setHash(entries) {
  const withLength = (each) => String.fromCharCode(each.length >> 8, each.length & 0xff) + each;
  const text = [...entries].sort().map(withLength).join("");
  return sha256(latin1(text));
}

// The private draws, and the report that is made of them.


const MIN_SECRET_BYTES = 16;

// The uses of a device's secret.
const [PLACE_DOMAIN, NOISE_DOMAIN] = ["ldp-transforms place", "ldp-transforms noise"];
const [LIST_DOMAIN, CHOICE_DOMAIN] = ["ldp-transforms list", "ldp-transforms choice"];
const SKIP_DOMAIN = "ldp-transforms skip";

class Client {
  #plan;
  #secret;
  #skip;
  #account;

  constructor(plan, { maxEpsilon, secret, skip, budget, ...others } = {}) {
    this.#plan = checkedPlans.get(plan);
    if (!this.#plan) throw new TypeError("plan must be what `await Plan.fromJSON(...)` gives");
    const [unknown] = Object.keys(others);
    if (unknown) {
      throw new TypeError(`the options are maxEpsilon, secret, skip and budget, got ${unknown}`);
    }
    if (!(typeof maxEpsilon === "number" && maxEpsilon >= 0)) {
      throw new TypeError("maxEpsilon must be the largest epsilon that this app allows");
    }
    if (plan.epsilon > maxEpsilon) {
      const cause = `the plan's epsilon of ${plan.epsilon} is above the limit of ${maxEpsilon}`;
      throw new PlanError(cause);
    }
    // Now, so that no budget is spent on a report that cannot be made.
    secureGenerator();
    this.#secret = usableSecret(secret);
    this.#account = accounts.get(budget);
    if (budget !== undefined && !this.#account) throw new TypeError("budget must be a Budget");
    this.#skip = entrySet(this.#plan, "skip", skip);
    // Were the noise kept, a report would change only if the list named the device's value, and
    // whoever serves lists could ask for any value by name.
    if (this.#secret && this.#skip.size) {
      this.#secret = hmac(this.#secret, join(latin1(SKIP_DOMAIN), setHash(this.#skip)));
    }
  }

  async report(value) {
    // Before any look at the value, so that a refusal cannot depend on it.
    if (this.#account) await charge(this.#account, this.#plan.epsilon);
    const entry = entryOf(this.#plan, value);
    const noise = this.#draw(NOISE_DOMAIN, latin1(entry));
    return this.#respond(this.#skip.has(entry) ? NO_VALUE_ENTRY : entry, noise);
  }

  async reportOneOf(values) {
    if (this.#account) await charge(this.#account, this.#plan.epsilon);
    const all = entrySet(this.#plan, "values", values);
    // Every set has draws of its own: shared ones would show how much two sets overlap.
    const name = setHash(all);
    const choice = this.#draw(CHOICE_DOMAIN, name);
    const left = [...all].filter((entry) => !this.#skip.has(entry)).sort();
    const chosen = left.length ? left[Number(choice % BigInt(left.length))] : NO_VALUE_ENTRY;
    return this.#respond(chosen, this.#draw(LIST_DOMAIN, name));
  }

  #respond(entry, noise) {
    const plan = this.#plan;
    const { row_bits: rowBits, symbol_bits: symbolBits, keep_threshold: keep } = plan.response;
    const encoded = { payload: latin1(entry.slice(1)), truncated: entry[0] === "\x01" };
    // Reducing 256 bits leaves the group and row uniform to within 2^-200.
    const place = Number(this.#draw(PLACE_DOMAIN) % BigInt(plan.group_count << rowBits));
    const [group, row] = [place >> rowBits, place % 2 ** rowBits];
    const truth = trueSymbol(plan, encoded, group, row);
    const symbol = lowBits(noise, 32) < keep ? truth : lowBits(noise >> 32n, symbolBits);
    const report = join([VERSION], plan.hash.subarray(0, FINGERPRINT_BYTES), [0, 0, 0, 0]);
    const cell = (((group << symbolBits) | symbol) << rowBits) | row;
    new DataView(report.buffer).setUint32(1 + FINGERPRINT_BYTES, cell);
    return report;
  }

  // 256 bits: fresh, or fixed by the secret, their use, the plan and the input.
  #draw(domain, input = []) {
    if (!this.#secret) return bigEndian(randomBytes());
    return bigEndian(hmac(this.#secret, join(latin1(domain), this.#plan.hash, input)));
  }
}

function newSecret() {
  return randomBytes();
}

// A copy of the secret, unless there is none or it cannot have come from a generator.
function usableSecret(secret) {
  if (secret === undefined) return undefined;
  const bytes = asBytes(secret)?.slice();
  if (!(bytes?.length >= MIN_SECRET_BYTES)) {
    throw new TypeError(`secret must be at least ${MIN_SECRET_BYTES} random bytes`);
  }
  // Five eighths of n random bytes are zero with a chance under 2^(-4n), and n is at least 16.
  if (8 * bytes.filter((byte) => byte === 0).length < 5 * bytes.length) return bytes;
  console.warn(
    "The device secret is mostly zeros, so it is ignored: each report has fresh noise and " +
      "costs epsilon again. Check how the secret is stored and restored.",
  );
  return undefined;
}

function randomBytes() {
  return secureGenerator().getRandomValues(new Uint8Array(32));
}

function secureGenerator() {
  if (typeof globalThis.crypto?.getRandomValues === "function") return globalThis.crypto;
  throw new Error(
    "there is no secure generator, crypto.getRandomValues: in React Native, install " +
      "react-native-get-random-values and import it first; in Node, use version 20 or newer",
  );
}

export { Budget, BudgetError, Client, Plan, PlanError, newSecret, toBase64 };
