// Files for the tests that run in Node.

import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** A path from the package's folder. */
export const inPackage = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** The parsed test vectors of a name. */
export const load = (name) =>
  JSON.parse(readFileSync(inPackage(`../../test_vectors/v1/${name}.json`)));

/** An empty folder, which is removed after the test. */
export function temporaryFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), "ldp-"));
  t.after(() => rmSync(folder, { recursive: true }));
  return folder;
}
