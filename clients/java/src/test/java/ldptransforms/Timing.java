package ldptransforms;

import java.util.Arrays;

/** For benchmarks/clients.py: prints milliseconds a report, without a secret and with one. */
final class Timing {
  private Timing() {}

  /** Takes a plan's text, and the number of reports in a round. */
  public static void main(String[] arguments) {
    Plan plan = Plan.fromJson(arguments[0]);
    int count = Integer.parseInt(arguments[1]);
    for (byte[] secret : Arrays.asList(null, Client.newSecret())) {
      Client client = new Client(plan, 64, new Client.Options().secret(secret));
      double[] rounds = new double[5];
      for (int round = 0; round < rounds.length; round++) {
        long start = System.nanoTime();
        for (int index = 0; index < count; index++) {
          client.report("Café " + index + ".example");
        }
        rounds[round] = (System.nanoTime() - start) / 1e6 / count;
      }
      Arrays.sort(rounds);
      System.out.println(rounds[2]);
    }
  }
}
