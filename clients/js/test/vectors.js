// Checks the client against the test vectors, with nothing but what Node and browsers share.

import { Budget, BudgetError, Client, Plan, PlanError } from "../ldp-transforms.js";

export const toHex = (bytes) => Array.from(bytes, (b) => b.toString(16).padStart(2, "0")).join("");
export const fromHex = (text) => Uint8Array.from(text.match(/../g) ?? [], (b) => parseInt(b, 16));

/** The report of a case in the form of reports.json or choices.json. */
export async function reportOf(plan, { value, values, skip, secret }) {
  const convert = { str: String, bytes: fromHex, int: BigInt }[plan.valueType];
  const parse = (each) => (each === null ? null : convert(each));
  const options = { maxEpsilon: 64, secret: secret && fromHex(secret), skip: skip?.map(parse) };
  const client = new Client(plan, options);
  const report = values ? client.reportOneOf(values.map(parse)) : client.report(parse(value));
  return toHex(await report);
}

/** Whether the budget lets the client make a report. */
export async function isAllowed(client) {
  try {
    return (await client.report(null)).length === 12;
  } catch (error) {
    if (error instanceof BudgetError) return false;
    throw error;
  }
}

/** Whether a case of budgets.json is allowed, and the state that it leaves. */
async function outcomeOf(json, { state, time, epsilon, days, cost }) {
  const response = { ...json.response, keep_threshold: 1 };
  const plan = await Plan.fromJSON({ ...json, epsilon: cost, response });
  const storage = { update: async (change) => (state = change(state)) };
  const budget = new Budget({ epsilon, days, storage });
  const { now } = Date;
  Date.now = () => time;
  try {
    return `${await isAllowed(new Client(plan, { maxEpsilon: 64, budget }))} ${state}`;
  } finally {
    Date.now = now;
  }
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
  const choices = await load("choices");
  for (const { name, plan: json, cases } of [...(await load("reports")), ...choices]) {
    const plan = await Plan.fromJSON(json);
    for (const each of cases) {
      check(`${name}, ${JSON.stringify(each)}`, await reportOf(plan, each), each.report);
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
  const small = await Plan.fromJSON(goodPlans[0].text);
  const { warn } = console;
  for (const { secret, ignored } of await load("secrets")) {
    let hasWarned = false;
    console.warn = () => (hasWarned = true);
    const reports = Array.from({ length: 8 }, () => reportOf(small, { value: "a", secret }));
    check(`noise with ${secret}`, new Set(await Promise.all(reports)).size > 1, ignored);
    check(`warning of ${secret}`, hasWarned, ignored);
  }
  console.warn = warn;
  for (const each of await load("budgets")) {
    const outcome = await outcomeOf(JSON.parse(goodPlans[0].text), each);
    check(`budget, ${each.name}`, outcome, `${each.allowed} ${each.after}`);
  }
  return result;
}
