package ldptransforms;

import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertThrows;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Arrays;
import org.junit.Before;
import org.junit.Rule;
import org.junit.Test;
import org.junit.rules.TemporaryFolder;

/** The budget, on real files. The test vectors have its edges. */
public class BudgetTest {
  @Rule public final TemporaryFolder folder = new TemporaryFolder();
  private File file;
  private Plan plan;

  /** The plan's epsilon is 2. */
  @Before
  public void setUp() throws IOException {
    file = new File(folder.getRoot(), "app/budget");
    plan = Vectors.plan("tuned, epsilon 2");
  }

  /** How many of so many reports are allowed. */
  private int spend(Budget budget, int attempts) {
    Client client = new Client(plan, 2, new Client.Options().budget(budget));
    for (int allowed = 0; allowed < attempts; allowed++) {
      try {
        client.report("a");
      } catch (BudgetError refused) {
        return allowed;
      }
    }
    return attempts;
  }

  @Test
  public void chargesBeforeItLooksAtTheValue() {
    Client client = new Client(plan, 2, new Client.Options().budget(new Budget(4, 7, file)));
    client.report(null);
    client.reportOneOf(null);
    assertThrows(BudgetError.class, () -> client.report(3.5));
    assertThrows(BudgetError.class, () -> client.reportOneOf(Arrays.asList(3.5)));
  }

  @Test
  public void threadsSpendExactlyTheBudget() throws Exception {
    assertEquals(
        30,
        ClientTest.inThreads(() -> spend(new Budget(60, 7, file), 10)).stream()
            .mapToInt(allowed -> allowed)
            .sum());
  }

  @Test
  public void deletedStateCountsAsSpent() throws IOException {
    assertEquals(1, spend(new Budget(6, 7, file), 1));
    Files.delete(file.toPath());
    assertEquals(0, spend(new Budget(6, 7, file), 1));
  }

  @Test
  public void failedWriteGivesNoReportAndHarmsNothing() throws IOException {
    assertEquals(1, spend(new Budget(6, 7, file), 1));
    File obstacle = Files.createDirectory(new File(file + ".new").toPath()).toFile();
    assertEquals(0, spend(new Budget(6, 7, file), 1));
    Files.delete(obstacle.toPath());
    assertEquals(2, spend(new Budget(6, 7, file), 5));
  }

  @Test
  public void storageThatDoesNothingOrFailsAllowsNothing() {
    Budget.Storage failing =
        change -> {
          throw new IOException(change.apply(null));
        };
    assertEquals(0, spend(new Budget(6, 7, failing), 1));
    assertEquals(0, spend(new Budget(6, 7, change -> {}), 1));
  }

  @Test
  public void refusesBadNumbers() {
    for (double bad : new double[] {0, Double.NaN, Double.POSITIVE_INFINITY}) {
      assertThrows(IllegalArgumentException.class, () -> new Budget(bad, 7, file));
      assertThrows(IllegalArgumentException.class, () -> new Budget(6, bad, file));
    }
  }
}
