import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { Plan } from "../../ldp-transforms.js";
import { inPackage, load } from "../files.js";
import { checkVectors, reportOf } from "../vectors.js";
import { runOnHermes } from "./hermes.js";

// As one string, which compiles far faster than a literal.
const json = (data) => `JSON.parse(${JSON.stringify(JSON.stringify(data))})`;
const [{ text: planText }] = load("good_plans"); // Its epsilon is 2.

test("getRandomValues is enough to pass the vectors, and to encode text as Node does", async () => {
  const names = "reports choices good_plans bad_plans thresholds budgets secrets".split(" ");
  const { plan, cases } = load("reports").find((each) => each.name === "fold_case");
  const letters = [..."aI1.ÉẞİΣ\u0301\u0323\u1112\u1161\u212b\0%𐐀", "\ud800", "\udc00"];
  const texts = letters.flatMap((one) => letters.flatMap((two) => [one + two, `${one}Σ${two}`]));
  const more = texts.map((value) => ({ value, secret: cases[0].secret }));
  const found = await runOnHermes(`
    import "react-native-get-random-values";
    import { Plan } from "ldp-transforms";
    import { checkVectors, reportOf } from "vectors";

    const files = ${json(Object.fromEntries(names.map((name) => [name, load(name)])))};
    export default async function () {
      const plan = await Plan.fromJSON(${json(plan)});
      return {
        absent: [typeof crypto.subtle, typeof TextEncoder, typeof btoa],
        vectors: await checkVectors((name) => files[name]),
        reports: await Promise.all(${json(more)}.map((each) => reportOf(plan, each))),
      };
    }
  `);
  assert.deepEqual(found.absent, Array(3).fill("undefined"));
  assert.deepEqual(found.vectors, { ...(await checkVectors(load)), failures: [] });
  const inNode = await Plan.fromJSON(plan);
  const reports = await Promise.all(more.map((each) => reportOf(inNode, each)));
  assert.deepEqual(texts.filter((_, index) => reports[index] !== found.reports[index]), []);
});

test("the example in the docs spends exactly its budget, with reports all at once", async () => {
  const page = readFileSync(inPackage("../../docs/clients.md"), "utf8");
  const example = /```js\n(import "react-native.*?)```/s.exec(page)[1];
  // The real package needs a phone. Like it, this holds only strings, and answers later.
  const storage = `
    const items = new Map();
    const later = () => new Promise((resolve) => setTimeout(resolve));
    export default {
      getItem: (key) => later().then(() => items.get(key) ?? null),
      setItem: (key, text) => later().then(() => void items.set(key, text.concat())),
    };
  `;
  const main = `
    import { makeReport } from "example";

    const attempt = () => makeReport(${json(planText)}, "tea").catch((error) => error.name);
    export default () => Promise.all(Array.from({ length: 6 }, attempt));
  `;
  const modules = { example, "@react-native-async-storage/async-storage": storage };
  const outcomes = await runOnHermes(main, modules);
  assert.deepEqual(outcomes.slice(4), ["BudgetError", "BudgetError"]);
  for (const line of outcomes.slice(0, 4)) assert.match(line, /^Ab40f8vzDM.{6}$/);
  assert.ok(new Set(outcomes.slice(0, 4)).size > 1);
});
