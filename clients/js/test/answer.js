// Answers the Python tests: a JSON list on standard input, and one on standard output.

import { json } from "node:stream/consumers";

import { Budget, Client, Plan, toBase64 } from "../ldp-transforms.js";
import { fingerprintOf, fromHex, isAllowed, reportOf } from "./vectors.js";

const plans = new Map();

const questions = {
  fingerprints: async ({ plan }) => [(await fingerprintOf(plan)) ?? "refused"],

  async reports({ plan, count = 1, ...input }) {
    if (!plans.has(plan)) plans.set(plan, await Plan.fromJSON(plan));
    const reports = Array.from({ length: count }, () => reportOf(plans.get(plan), input));
    return (await Promise.all(reports)).map((report) => toBase64(fromHex(report)));
  },

  async budgets({ plan, epsilon, days, attempts }) {
    let state = null;
    const storage = { update: async (change) => (state = change(state)) };
    const [budget, answers] = [new Budget({ epsilon, days, storage }), []];
    for (const attempt of attempts) {
      if ("state" in attempt) state = attempt.state;
      Date.now = () => attempt.time;
      const costing = await Plan.fromJSON({ ...plan, epsilon: attempt.cost });
      const allowed = await isAllowed(new Client(costing, { maxEpsilon: 64, budget }));
      answers.push(`${allowed ? "allowed" : "refused"} ${state}`);
    }
    return answers;
  },

  // The code points, in hex, that this platform's Unicode does not have.
  unassigned: ({ text }) => [
    (text.match(/\p{Cn}/gu) ?? []).map((each) => each.codePointAt(0).toString(16)).join(" "),
  ],
};

const answers = [];
for (const request of await json(process.stdin)) {
  answers.push(await questions[process.argv[2]](request));
}
process.stdout.write(JSON.stringify(answers.flat()));
