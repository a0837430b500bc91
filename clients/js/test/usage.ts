// Compiled, never run: the declarations accept what is right and refuse what is wrong.

import { Client, newSecret, Plan, PlanError, toBase64 } from "ldp-transforms";

const plan: Plan = await Plan.fromJSON("{}");
const client = new Client(plan, { maxEpsilon: plan.epsilon, secret: newSecret() });
const report = await client.report("example.org");
await fetch("/reports", { method: "POST", body: report });
export const line: string = toBase64(report) + plan.fingerprint + plan.valueType + plan.maxBytes;
export const error: Error = new PlanError();

// @ts-expect-error A limit is required.
new Client(plan, {});
// @ts-expect-error A flag is not a value.
await client.report(true);
// @ts-expect-error Plans come from fromJSON.
new Plan();
