import js from "@eslint/js";

// All that the client may take from its platform, beyond the language.
const PLATFORM = ["clearTimeout", "console", "indexedDB", "setTimeout"];

export default [
  { ignores: ["ldp-transforms.js", "*.cjs"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "max-len": ["error", 100], "prefer-const": "error" } },
  { languageOptions: { globals: Object.fromEntries(PLATFORM.map((name) => [name, "readonly"])) } },
  { ignores: ["src/**"], rules: { "no-undef": "off" } },
];
