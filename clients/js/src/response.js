// From an encoded value, a group and a row to the true symbol. All of it is public.

import { littleEndian, lowBits } from "./bytes.js";

// A primitive polynomial of each degree.
const FIELD_POLYNOMIALS = [
  0x1, 0x3, 0x7, 0xb, 0x13, 0x25, 0x43, 0x83, 0x11d, 0x211, 0x409, 0x805, 0x1053, 0x201b, 0x4443,
  0x8003, 0x1100b, 0x20009, 0x40081, 0x80027, 0x100009, 0x200005, 0x400003, 0x800021, 0x1000087,
];

// The kinds of message, and the uses of a plan's seed.
const [PREFIX, WHOLE, TRUNCATED, TREE_NODE] = [0, 1, 2, 3];
const [DIGEST, LOW_MULTIPLIER, HIGH_MULTIPLIER, OFFSET, STEP] = [1, 2, 3, 4, 5];

const word = (number) => BigInt.asUintN(64, number);

export function trueSymbol(plan, encoded, group, row) {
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
