// Writes the shipped files from their sources. With --check, fails if one is out of date.
// They are committed, so that an app can copy one file, or install this folder, with no build.

import { existsSync, readFileSync, writeFileSync } from "node:fs";

import { rollup } from "rollup";

const notice = (source) => `// Generated from ${source} by \`npm run build\`. Do not edit.\n`;

async function bundle(input, format, source) {
  const build = await rollup({
    input,
    external: /^node:/,
    treeshake: false,
    onwarn: (warning) => {
      throw new Error(warning.message);
    },
  });
  const { output } = await build.generate({ format, banner: notice(source) });
  return output[0].code;
}

// TypeScript tells the kind of a module by its declarations' ending.
function declarations(source) {
  return `${notice(source)}\n${readFileSync(source, "utf8").replaceAll('.js"', '.cjs"')}`;
}

const files = {
  "ldp-transforms.js": await bundle("src/index.js", "es", "src/"),
  "ldp-transforms.cjs": await bundle("src/index.js", "cjs", "src/"),
  "ldp-transforms.d.cts": declarations("ldp-transforms.d.ts"),
  "folder-storage.cjs": await bundle("folder-storage.js", "cjs", "folder-storage.js"),
  "folder-storage.d.cts": declarations("folder-storage.d.ts"),
};
for (const [name, text] of Object.entries(files)) {
  if (!process.argv.includes("--check")) {
    writeFileSync(name, text);
  } else if (!existsSync(name) || readFileSync(name, "utf8") !== text) {
    throw new Error(`${name} is out of date; run \`npm run build\``);
  }
}
