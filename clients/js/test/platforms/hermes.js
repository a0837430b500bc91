// Runs a module on Hermes, React Native's engine, compiled as React Native compiles an app.

import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";

import { transformSync } from "@babel/core";
import { rollup } from "rollup";

import { inPackage } from "../files.js";

const SYSTEM = { linux: "linux64", darwin: "osx", win32: "win64" }[process.platform];
const HERMES = inPackage(`node_modules/hermes-engine-cli/${SYSTEM}-bin/hermes`);

// What a phone adds to the engine. The engine's own timers ignore their delay, so here one that
// has a delay never fires. Nor has it a generator, so that package repeats bytes from Node.
const PRELUDE = `
  globalThis.console = { warn: print };
  globalThis.setTimeout = (function (soon) {
    return function (work, delay) { return delay ? -1 : soon(work); };
  })(setTimeout);
`;
const GENERATOR = `
  const pool = ${JSON.stringify([...randomBytes(4099)])};
  let used = 0;
  const fill = (bytes) => bytes.forEach((_, index) => (bytes[index] = pool[used++ % pool.length]));
  globalThis.crypto = { getRandomValues: (bytes) => (fill(bytes), bytes) };
`;

/** What the default export of `main`, an async function, gives. `modules` are sources by name. */
export async function runOnHermes(main, modules = {}) {
  const sources = {
    entry: `import main from "main";
      main().then((result) => print(JSON.stringify({ result })), (error) => print(error.stack));`,
    "react-native-get-random-values": GENERATOR,
    main,
    ...modules,
  };
  const files = { "ldp-transforms": "ldp-transforms.js", vectors: "test/vectors.js" };
  const plugin = {
    resolveId: (name) => (name in sources ? name : name in files ? inPackage(files[name]) : null),
    load: (name) => sources[name],
  };
  const build = await rollup({ input: "entry", plugins: [plugin], treeshake: false });
  const [{ code }] = (await build.generate({ format: "iife" })).output;
  const presets = [["@react-native/babel-preset", { enableBabelRuntime: false }]];
  const app = transformSync(code, { presets, cwd: inPackage(""), filename: "app.js" });
  const printed = String(execFileSync(HERMES, ["-w", "-O", "-"], { input: PRELUDE + app.code }));
  if (!printed.startsWith("{")) throw new Error(`Hermes printed: ${printed}`);
  return JSON.parse(printed).result;
}
