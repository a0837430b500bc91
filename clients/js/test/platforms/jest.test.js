// An app with no configuration installs the packed package, and tests it under Jest.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { inPackage, load, temporaryFolder } from "../files.js";

const { plan, cases } = load("reports").find((each) => each.name === "text");
const appTest = `
  const { Budget, Client, Plan } = require("ldp-transforms");
  const { folderStorage } = require("ldp-transforms/folder-storage");

  test("reports", async () => {
    const { value, secret, report } = ${JSON.stringify(cases[0])};
    const budget = new Budget({ epsilon: 100, days: 1, storage: folderStorage("budget") });
    const options = { maxEpsilon: 64, secret: Buffer.from(secret, "hex"), budget };
    const client = new Client(await Plan.fromJSON(${JSON.stringify(plan)}), options);
    expect(Buffer.from(await client.report(value)).toString("hex")).toBe(report);
  });
`;

for (const [name, flag] of [["copied", "--install-links"], ["linked", "--no-install-links"]]) {
  test(`it loads under Jest's defaults, ${name} by npm`, (t) => {
    const cwd = temporaryFolder(t);
    writeFileSync(join(cwd, "package.json"), "{}");
    writeFileSync(join(cwd, "app.test.js"), appTest);
    execFileSync("npm", ["install", "--offline", "--no-audit", flag, inPackage("")], { cwd });
    const jest = spawnSync(inPackage("node_modules/.bin/jest"), ["--no-cache"], { cwd });
    assert.equal(jest.status, 0, String(jest.stderr));
    assert.match(String(jest.stderr), /Tests: +1 passed/);
  });
}
