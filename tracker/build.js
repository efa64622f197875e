// Builds the snippet into static/. With --check it writes nothing, and fails if that is stale.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { minify } from "terser";

const MAX_GZIPPED_BYTES = 7800;

const locate = (path) => fileURLToPath(new URL(path, import.meta.url));

function fail(message) {
  console.error(message);
  process.exitCode = 1;
}

/** Names made of a few common letters are longer than the minifier's own, but compress better. */
const LETTERS = "erosnatilcdpuhm";
const shortName = (n) =>
  (n < LETTERS.length ? "" : shortName(Math.floor(n / LETTERS.length) - 1)) +
  LETTERS[n % LETTERS.length];

const bundle = await build({
  entryPoints: [locate("src/index.ts")],
  bundle: true,
  tsconfigRaw: {}, // or it adds "use strict"
  minifySyntax: true,
  // Only names that are never stored, sent or given to the page.
  mangleProps: /^(control|hints|isPrivate|guarded)$/,
  target: "es2021",
  write: false,
});
// ASCII, so that the script reads the same whatever charset a site's proxy gives it.
const { code } = await minify(bundle.outputFiles[0].text, {
  ecma: 2020,
  compress: { passes: 3, pure_getters: true, unsafe_arrows: true, unsafe: true },
  mangle: { nth_identifier: { get: shortName } },
  format: { ascii_only: true },
});

const outputs = {
  "collector.js": `${code}\n`,
  "collector.d.ts": readFileSync(locate("src/collector.d.ts"), "utf8"),
};
for (const [name, text] of Object.entries(outputs)) {
  const path = locate(`../static/${name}`);
  if (!process.argv.includes("--check")) {
    writeFileSync(path, text);
  } else if (!existsSync(path) || readFileSync(path, "utf8") !== text) {
    fail(`static/${name} is stale: run "npm run build" in tracker/.`);
  }
}

const size = gzipSync(outputs["collector.js"], { level: 9 }).length;
console.log(`collector.js: ${outputs["collector.js"].length} bytes, ${size} gzipped`);
if (size > MAX_GZIPPED_BYTES) fail(`That is above the limit of ${MAX_GZIPPED_BYTES} gzipped.`);
