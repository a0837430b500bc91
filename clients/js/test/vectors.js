// Checks the client against the test vectors, with nothing but what Node and browsers share.

import { Client, Plan, PlanError } from "../ldp-transforms.js";

export const toHex = (bytes) => Array.from(bytes, (b) => b.toString(16).padStart(2, "0")).join("");
export const fromHex = (text) => Uint8Array.from(text.match(/../g) ?? [], (b) => parseInt(b, 16));

/** The report of a case in the form of reports.json. */
export async function reportOf(plan, { value, secret }) {
  const parse = { str: String, bytes: fromHex, int: BigInt }[plan.valueType];
  const client = new Client(plan, { maxEpsilon: 64, secret: fromHex(secret) });
  return toHex(await client.report(value === null ? null : parse(value)));
}

/** A plan's fingerprint, or null if it is refused. */
export async function fingerprintOf(json) {
  try {
    return (await Plan.fromJSON(json)).fingerprint;
  } catch (error) {
    if (error instanceof PlanError) return null;
    throw error;
  }
}

/** `load` gives the parsed file of a name. Returns how many checks ran, and those that failed. */
export async function checkVectors(load) {
  const result = { checks: 0, failures: [] };
  const check = (name, actual, expected) => {
    result.checks++;
    if (actual !== expected) result.failures.push(`${name}: ${actual}, not ${expected}`);
  };
  for (const { name, plan: json, cases } of await load("reports")) {
    const plan = await Plan.fromJSON(json);
    for (const each of cases) {
      check(`${name}, ${JSON.stringify(each.value)}`, await reportOf(plan, each), each.report);
    }
  }
  const goodPlans = await load("good_plans");
  for (const { name, text, fingerprint } of [...goodPlans, ...(await load("bad_plans"))]) {
    check(name, await fingerprintOf(text), fingerprint ?? null);
  }
  for (const { epsilon, symbol_bits, largest_keep_threshold: most } of await load("thresholds")) {
    for (const keep_threshold of [most, most + 1]) {
      const row_bits = Math.max(0, 8 - symbol_bits);
      const bucket_bits = row_bits + symbol_bits;
      const response = { bucket_bits, row_bits, symbol_bits, keep_threshold };
      const plan = { ...JSON.parse(goodPlans[0].text), epsilon, response };
      const name = `threshold ${keep_threshold} at epsilon ${epsilon}`;
      check(name, (await fingerprintOf(plan)) !== null, keep_threshold === most);
    }
  }
  return result;
}
