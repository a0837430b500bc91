package ldptransforms;

import static org.junit.Assert.assertArrayEquals;
import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertThrows;
import static org.junit.Assert.assertTrue;

import java.io.IOException;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.logging.Logger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.Test;

/** What an app relies on, beyond the test vectors. */
public class ClientTest {
  private static final byte[] SECRET = Bytes.utf8("sixteen letters!");

  private static Client clientOf(String plan, byte[] secret) throws IOException {
    return new Client(Vectors.plan(plan), 64, new Client.Options().secret(secret));
  }

  /** The results of eight threads that each do the work. */
  static <T> List<T> inThreads(Callable<T> work) throws Exception {
    ExecutorService threads = Executors.newFixedThreadPool(8);
    List<T> results = new ArrayList<>();
    for (Future<T> each : threads.invokeAll(Collections.nCopies(8, work))) {
      results.add(each.get());
    }
    threads.shutdown();
    return results;
  }

  @Test
  public void refusesPlansAboveTheLimit() throws IOException {
    Plan plan = Vectors.plan("tuned, epsilon 2");
    assertEquals(12, new Client(plan, 2).report("a").length);
    assertThrows(PlanError.class, () -> new Client(plan, 1.999));
    assertThrows(IllegalArgumentException.class, () -> new Client(plan, Double.NaN));
  }

  @Test
  public void refusesPlansThatAreTooLongOrTooDeep() throws IOException {
    String plan = Vectors.text(Vectors.read("good_plans").get(0), "text");
    for (String text : Arrays.asList(plan + repeat(" ", 1 << 20), repeat("[", 100_000))) {
      assertThrows(PlanError.class, () -> Plan.fromJson(text));
    }
  }

  @Test
  public void refusesShortSecretsAndWarnsOfZeros() throws IOException {
    assertThrows(IllegalArgumentException.class, () -> clientOf("text", new byte[15]));
    List<String> warnings = new ArrayList<>();
    Logger logger = Logger.getLogger("ldptransforms");
    logger.setFilter(record -> !warnings.add(record.getMessage()));
    clientOf("text", SECRET);
    clientOf("text", new byte[32]);
    logger.setFilter(null);
    assertEquals(1, warnings.size());
    assertTrue(warnings.get(0).contains("mostly zeros"));
  }

  @Test
  public void keepsItsOwnCopyOfTheSecret() throws IOException {
    byte[] secret = Client.newSecret();
    Client client = clientOf("text", secret);
    byte[] before = client.report("a");
    Arrays.fill(secret, (byte) 1);
    assertArrayEquals(before, client.report("a"));
  }

  @Test
  public void takesEverySpellingOfValuesAlike() throws IOException {
    Client text = clientOf("text", SECRET);
    for (Object missing : new Object[] {"", Double.NaN, Float.NaN}) {
      assertArrayEquals(text.report(null), text.report(missing));
    }
    assertArrayEquals(text.report("tea"), text.report(new StringBuilder("tea")));
    assertArrayEquals(text.reportOneOf(null), text.reportOneOf(Arrays.asList("", null)));
    Client number = clientOf("int", SECRET);
    for (Object each : new Object[] {(byte) -3, (short) -3, -3, BigInteger.valueOf(-3)}) {
      assertArrayEquals(number.report(-3L), number.report(each));
    }
  }

  @Test
  public void namesWrongTypesButNeverValues() throws IOException {
    Object[][] cases = {{"text", 31337}, {"bytes", "31337"}, {"int", "31337"}, {"int", 31337.0}};
    for (Object[] each : cases) {
      Client client = clientOf((String) each[0], null);
      String message =
          assertThrows(IllegalArgumentException.class, () -> client.report(each[1])).getMessage();
      assertTrue(message, message.contains(each[1].getClass().getSimpleName()));
      assertFalse(message, message.contains("31337"));
    }
  }

  @Test
  public void makesSecretsThatDifferAndStandardBase64() {
    for (int count = 0; count < 100; count++) {
      byte[] secret = Client.newSecret();
      assertFalse(Arrays.equals(secret, Client.newSecret()));
      byte[] report = Arrays.copyOf(secret, 12);
      assertEquals(Base64.getEncoder().encodeToString(report), Client.toBase64(report));
    }
  }

  @Test
  public void givesThreadsTheSameReports() throws Exception {
    Client client = clientOf("fold_case", SECRET);
    Callable<List<String>> work =
        () ->
            IntStream.range(0, 500)
                .mapToObj(number -> Bytes.hex(client.report("É" + number)))
                .collect(Collectors.toList());
    assertEquals(Collections.nCopies(8, work.call()), inThreads(work));
  }

  private static String repeat(String text, int count) {
    return String.join("", Collections.nCopies(count, text));
  }
}
