// Generated from folder-storage.d.ts by `npm run build`. Do not edit.

import type { BudgetStorage } from "./ldp-transforms.cjs";

/**
 * Keeps a budget in a folder, which several processes may share. For Node on a POSIX file system.
 * It makes the folder itself: one that exists without a state counts as having lost it.
 */
export function folderStorage(path: string): BudgetStorage;
