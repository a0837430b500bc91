// Values as the entries that are hashed, and lists as sets of entries.

import { asBytes, latin1, lowBits, utf8 } from "./bytes.js";
import { sha256 } from "./sha256.js";

const NO_VALUE = { payload: new Uint8Array(), truncated: false };
export const NO_VALUE_ENTRY = "\0";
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
export function entryOf(plan, value) {
  // Most of a long skip list is its own encoding.
  const isPlain = plan.value_type === "str" && typeof value === "string" && /^[ -~]*$/.test(value);
  if (isPlain && value.length <= plan.max_bytes) {
    return `\0${plan.fold_case ? value.toLowerCase() : value}`;
  }
  const { payload, truncated } = encode(plan, value);
  return (truncated ? "\x01" : "\0") + String.fromCharCode.apply(null, payload);
}

export function entrySet(plan, name, values) {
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

export function setHash(entries) {
  const withLength = (each) => String.fromCharCode(each.length >> 8, each.length & 0xff) + each;
  const text = [...entries].sort().map(withLength).join("");
  return sha256(latin1(text));
}
