import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { runInNewContext } from "node:vm";

import { Client, newSecret, Plan, PlanError, toBase64 } from "../ldp-transforms.js";
import { load } from "./files.js";
import { checkVectors } from "./vectors.js";

const planNamed = (name) => Plan.fromJSON(load("reports").find((each) => each.name === name).plan);
const SECRET = new Uint8Array(16).fill(7);
const clientOf = (plan, secret = SECRET) => new Client(plan, { maxEpsilon: 16, secret });

test("passes the test vectors", async () => {
  const { checks, failures } = await checkVectors(load);
  assert.deepEqual(failures, []);
  assert.ok(checks > 200);
});

test("refuses a plan above the app's limit, and needs a limit", async () => {
  const plan = await planNamed("tuned, epsilon 2");
  new Client(plan, { maxEpsilon: 2 });
  assert.throws(() => new Client(plan, { maxEpsilon: 1.999 }), PlanError);
  for (const options of [undefined, {}, { maxEpsilon: NaN }, { maxEpsilon: "4" }]) {
    assert.throws(() => new Client(plan, options), /maxEpsilon/);
  }
});

test("refuses a mistyped option, a weak secret and an unchecked plan", async () => {
  const plan = await planNamed("text");
  assert.throws(() => new Client(plan, { maxEpsilon: 16, Secret: newSecret() }), /got Secret/);
  for (const secret of [new Uint8Array(15), "x".repeat(32), null, new Uint32Array(32)]) {
    assert.throws(() => clientOf(plan, secret), /at least 16 random bytes/);
  }
  for (const forged of [{ ...plan }, new Plan(), Promise.resolve(plan), undefined]) {
    assert.throws(() => clientOf(forged), /await Plan.fromJSON/);
  }
  assert.throws(() => (plan.epsilon = 1), TypeError);
});

test("warns of a secret that was restored as zeros, and draws fresh noise", async (t) => {
  const { mock } = t.mock.method(console, "warn", () => {});
  const stored = btoa("\x9c\x03k7\xe1Q\xb2\x18\xff\x80mZ\x1b\xa4\xd0\x07");
  const client = clientOf(await planNamed("text"), Uint8Array.from(atob(stored)));
  const reports = await Promise.all(Array.from({ length: 20 }, () => client.report("a")));
  assert.ok(new Set(reports.map(toBase64)).size > 1);
  assert.equal(mock.callCount(), 1);
  assert.match(mock.calls[0].arguments[0], /mostly zeros/);
});

test("without a secure generator it refuses, and names what to install", async (t) => {
  const plan = await planNamed("text");
  t.mock.getter(globalThis, "crypto", () => undefined);
  const withoutSecret = () => new Client(plan, { maxEpsilon: 16 });
  for (const attempt of [newSecret, withoutSecret, () => clientOf(plan)]) {
    assert.throws(attempt, /install react-native-get-random-values/);
  }
});

test("refuses a plan over the size limit", async () => {
  const text = load("good_plans")[0].text + " ".repeat(2 ** 20);
  await assert.rejects(Plan.fromJSON(text), /over the limit/);
});

test("keeps its own copy of the plan and the secret, and does not show the secret", async () => {
  const json = load("reports").find((each) => each.name === "text").plan;
  const secret = Buffer.alloc(16, 77);
  const client = clientOf(await Plan.fromJSON(json), secret);
  const before = await client.report("a");
  secret.fill(0);
  json.response.keep_threshold = 0;
  assert.deepEqual(await client.report("a"), before);
  assert.doesNotMatch(inspect(client, { showHidden: true }) + JSON.stringify(client), /77/);
});

test("takes every spelling of a value alike", async () => {
  const spellings = {
    text: [null, undefined, NaN, ""],
    int: [-300n, -300],
    bytes: [
      Uint8Array.of(1, 2),
      Buffer.from([1, 2]),
      Uint8Array.of(0, 1, 2, 3).subarray(1, 3),
      Uint8Array.of(1, 2).buffer,
      runInNewContext("Uint8Array.of(1, 2)"),
    ],
  };
  for (const [name, [first, ...others]] of Object.entries(spellings)) {
    const client = clientOf(await planNamed(name));
    for (const other of others) {
      assert.deepEqual(await client.report(other), await client.report(first));
    }
  }
});

test("reports no value for a number that is no safe integer", async () => {
  const client = clientOf(await planNamed("int"));
  for (const value of [0.5, 2 ** 53, -Infinity]) {
    assert.deepEqual(await client.report(value), await client.report(null));
  }
});

test("names a wrong type, never the value", async () => {
  const wrong = { text: [31337, ["31337"]], bytes: ["31337"], int: ["31337", true] };
  for (const [name, values] of Object.entries(wrong)) {
    const client = clientOf(await planNamed(name));
    for (const value of values) {
      await assert.rejects(client.report(value), { name: "TypeError", message: /^\D*(8\D*)?$/ });
    }
  }
});

test("refuses what is not a list, and does not quote it", async () => {
  const plan = await planNamed("text");
  const refusal = { name: "TypeError", message: /^\D*$/ };
  for (const values of ["31337", 31337, Uint8Array.of(3), { 31337: 1 }, [31337]]) {
    await assert.rejects(clientOf(plan).reportOneOf(values), refusal);
    assert.throws(() => new Client(plan, { maxEpsilon: 16, skip: values }), refusal);
  }
});

test("makes secrets that differ, and base64 of 16 characters", async () => {
  assert.equal(newSecret().length, 32);
  assert.notDeepEqual(newSecret(), newSecret());
  const report = await clientOf(await planNamed("text")).report("a");
  assert.equal(toBase64(report), Buffer.from(report).toString("base64"));
});
