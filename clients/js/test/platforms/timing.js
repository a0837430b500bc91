// For benchmarks/clients.py: prints milliseconds a report, without a secret and with one.
// timing.js node|hermes PLAN REPORTS_IN_A_ROUND

import * as ldp from "../../ldp-transforms.js";
import { runOnHermes } from "./hermes.js";

async function measure({ Client, newSecret, Plan }, [text, count]) {
  const medians = [];
  for (const secret of [undefined, newSecret()]) {
    const client = new Client(await Plan.fromJSON(text), { maxEpsilon: 64, secret });
    const rounds = [];
    while (rounds.length < 5) {
      const start = Date.now();
      for (let index = 0; index < count; index++) await client.report(`Café ${index}.example`);
      rounds.push((Date.now() - start) / count);
    }
    medians.push(rounds.sort((one, other) => one - other)[2]);
  }
  return medians;
}

const [engine, ...words] = process.argv.slice(2);
const app = `
  import "react-native-get-random-values";
  import * as ldp from "ldp-transforms";

  export default () => (${measure})(ldp, ${JSON.stringify(words)});
`;
console.log((await (engine === "hermes" ? runOnHermes(app) : measure(ldp, words))).join("\n"));
