// The budget, on real folders. test_vectors/v1/budgets.json has the edges.

import assert from "node:assert/strict";
import { execFileSync, fork } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";

import { folderStorage } from "../folder-storage.js";
import { Budget, BudgetError, Client, newSecret, Plan } from "../ldp-transforms.js";
import { inPackage, load, temporaryFolder } from "./files.js";
import { isAllowed } from "./vectors.js";

const [{ text }] = load("good_plans");
const plan = await Plan.fromJSON(text); // Its epsilon is 2.

const SPENDER = inPackage("test/spender.js");

const newFolder = (t) => join(temporaryFolder(t), "app", "budget");

function clock(t) {
  const { mock } = t.mock.method(Date, "now");
  return (day) => mock.mockImplementation(() => Math.round((20_000 + day) * 86_400_000));
}

const threeAWeek = (folder) => new Budget({ epsilon: 6, days: 7, storage: folderStorage(folder) });

/** How many of so many reports, all asked for at once, are allowed. */
async function spend(budget, length = 6) {
  const client = new Client(plan, { maxEpsilon: 2, budget });
  const outcomes = await Promise.all(Array.from({ length }, () => isAllowed(client)));
  return outcomes.filter(Boolean).length;
}

test("every report costs the same, whatever its value", async (t) => {
  const budget = threeAWeek(newFolder(t));
  const client = new Client(plan, { maxEpsilon: 2, secret: newSecret(), budget });
  await Promise.all([client.report("a"), client.report("a"), client.reportOneOf([])]);
  for (const value of ["a", null, 3.5]) {
    await assert.rejects(client.report(value), BudgetError);
    await assert.rejects(client.reportOneOf([value]), BudgetError);
  }
});

test("a clock set back allows nothing, and one set forward only borrows", async (t) => {
  const [folder, setDay] = [newFolder(t), clock(t)];
  setDay(0);
  assert.equal(await spend(threeAWeek(folder), 1), 1);
  for (const [day, allowed] of [[-30, 0], [1, 2], [9, 3], [1, 0], [9, 0], [15, 0], [16.1, 3]]) {
    setDay(day);
    assert.equal(await spend(threeAWeek(folder)), allowed, `day ${day}`);
  }
  assert.equal(fs.readdirSync(folder).length, 2);
});

const damages = {
  "a deleted state": (state) => fs.rmSync(state),
  "a cut state": (state) => fs.truncateSync(state, 30),
  "a deleted head": (state) => fs.rmSync(`${state}.head`),
  "a second head": (state) => ["", ".head"].map((end) => fs.cpSync(state + end, `${state}0${end}`)),
};
for (const [name, damage] of Object.entries(damages)) {
  test(`${name} counts as spent for one period`, async (t) => {
    const [folder, setDay] = [newFolder(t), clock(t)];
    setDay(0);
    await spend(threeAWeek(folder), 1);
    damage(join(folder, fs.readdirSync(folder).sort()[0]));
    for (const [day, allowed] of [[1, 0], [7.9, 0], [8.1, 3]]) {
      setDay(day);
      assert.equal(await spend(threeAWeek(folder)), allowed, `day ${day}`);
    }
  });
}

test("a running app notices that its folder is gone", async (t) => {
  const folder = newFolder(t);
  const budget = threeAWeek(folder);
  assert.equal(await spend(budget, 1), 1);
  fs.rmSync(folder, { recursive: true });
  assert.equal(await spend(budget), 0);
});

test("a write that fails gives no report and harms nothing", async (t) => {
  const folder = newFolder(t);
  await spend(threeAWeek(folder), 1);
  const app = [process.execPath, SPENDER, text, folder, "6"];
  assert.equal(String(execFileSync("sh", ["-c", 'ulimit -f 0; exec "$@"', "sh", ...app])), "0\n");
  assert.equal(await spend(threeAWeek(folder)), 2);
});

test("a storage that does nothing, or fails after the change, allows nothing", async () => {
  for (const update of [() => {}, (change) => Promise.reject(change(null))]) {
    assert.equal(await spend(new Budget({ epsilon: 6, days: 7, storage: { update } })), 0);
  }
});

test("an IndexedDB that never answers is given 10 seconds", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  globalThis.indexedDB = { open: () => ({}) };
  t.after(() => delete globalThis.indexedDB);
  const client = new Client(plan, { maxEpsilon: 2, budget: new Budget({ epsilon: 6, days: 7 }) });
  const outcome = client.report("a").catch(String);
  t.mock.timers.tick(9999);
  assert.equal(await Promise.race([outcome, setImmediate("waiting")]), "waiting");
  t.mock.timers.tick(1);
  assert.match(await outcome, /^BudgetError: .* did not answer in 10 seconds/);
});

test("a storage that answers after the refusal is charged nothing", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  let change;
  const storage = { update: (given) => new Promise(() => (change = given)) };
  const allowed = spend(new Budget({ epsilon: 6, days: 7, storage }), 1);
  t.mock.timers.tick(10_000);
  assert.equal(await allowed, 0);
  assert.equal(change(null), "ldp-transforms-budget 1 604800000 b1fae0ec");
});

test("processes at once spend exactly the budget", async (t) => {
  const words = [text, newFolder(t), "300"];
  const apps = [1, 2, 3].map(() => fork(SPENDER, words, { silent: true }));
  await Promise.all(apps.map((app) => once(app, "message")));
  const printed = apps.map((app) => once(app.stdout, "data"));
  for (const app of apps) app.disconnect();
  assert.equal((await Promise.all(printed)).reduce((sum, count) => sum + Number(count), 0), 150);
});

test("refuses bad options", () => {
  const good = { epsilon: 6, days: 7, storage: { update() {} } };
  const bad = [{ epsilon: Infinity }, { epsilon: "6" }, { days: 0 }, { day: 1 }, { storage: "a" }];
  for (const change of [...bad, { storage: undefined }]) {
    assert.throws(() => new Budget({ ...good, ...change }), TypeError);
  }
  for (const budget of [good, null]) {
    assert.throws(() => new Client(plan, { maxEpsilon: 2, budget }), /must be a Budget/);
  }
});
