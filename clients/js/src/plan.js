// Reading a plan strictly, and checking that it gives the privacy that it claims.

import { hex, utf8 } from "./bytes.js";
import { sha256 } from "./sha256.js";

export const VERSION = 1;
export const FINGERPRINT_BYTES = 7;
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
export const checkedPlans = new WeakMap();

export class PlanError extends Error {
  name = "PlanError";
}

export class Plan {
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
