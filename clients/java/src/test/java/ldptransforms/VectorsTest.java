package ldptransforms;

import static ldptransforms.Vectors.text;
import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertThrows;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.util.stream.Stream;
import org.junit.Test;

/** The protocol's test vectors. Those of bad reports are for the server. */
public class VectorsTest {
  @Test
  public void reports() throws IOException {
    for (JsonObject set : Vectors.read("reports")) {
      assertEquals(text(set, "plan_hash"), Bytes.hex(Vectors.plan(set).hash));
      checkCases(set);
    }
  }

  @Test
  public void choices() throws IOException {
    for (JsonObject set : Vectors.read("choices")) {
      checkCases(set);
    }
  }

  @Test
  public void goodPlans() throws IOException {
    for (JsonObject good : Vectors.read("good_plans")) {
      Plan plan = Plan.fromJson(text(good, "text"));
      assertEquals(text(good, "name"), text(good, "fingerprint"), plan.fingerprint());
    }
  }

  @Test
  public void badPlans() throws IOException {
    for (JsonObject bad : Vectors.read("bad_plans")) {
      assertThrows(text(bad, "name"), PlanError.class, () -> Plan.fromJson(text(bad, "text")));
    }
  }

  @Test
  public void thresholds() throws IOException {
    String base = text(Vectors.read("good_plans").get(0), "text");
    for (JsonObject each : Vectors.read("thresholds")) {
      JsonObject plan = JsonParser.parseString(base).getAsJsonObject();
      JsonObject response = plan.getAsJsonObject("response");
      int symbolBits = each.get("symbol_bits").getAsInt();
      int rowBits = Math.max(8 - symbolBits, 0);
      response.addProperty("symbol_bits", symbolBits);
      response.addProperty("row_bits", rowBits);
      response.addProperty("bucket_bits", rowBits + symbolBits);
      plan.add("epsilon", each.get("epsilon"));

      long largest = each.get("largest_keep_threshold").getAsLong();
      response.addProperty("keep_threshold", largest);
      assertEquals(largest, Plan.fromJson(plan.toString()).response.keepThreshold);
      response.addProperty("keep_threshold", largest + 1);
      assertThrows(each.toString(), PlanError.class, () -> Plan.fromJson(plan.toString()));
    }
  }

  @Test
  public void secrets() throws IOException {
    Plan plan = Vectors.plan("text");
    for (JsonObject each : Vectors.read("secrets")) {
      Client.Options options = new Client.Options().secret(Answer.bytes(text(each, "secret")));
      Client client = new Client(plan, 64, options);
      long distinct =
          Stream.generate(() -> Bytes.hex(client.report("a"))).limit(20).distinct().count();
      assertEquals(each.toString(), each.get("ignored").getAsBoolean(), distinct > 1);
    }
  }

  @Test
  public void budgets() throws IOException {
    for (JsonObject each : Vectors.read("budgets")) {
      String[] state = {text(each, "state")};
      Budget budget =
          new Budget(
              each.get("epsilon").getAsDouble(),
              each.get("days").getAsDouble(),
              change -> state[0] = change.apply(state[0]));
      boolean isAllowed = true;
      try {
        budget.charge(each.get("cost").getAsDouble(), () -> each.get("time").getAsLong());
      } catch (BudgetError refused) {
        isAllowed = false;
      }
      assertEquals(text(each, "name"), each.get("allowed").getAsBoolean(), isAllowed);
      assertEquals(text(each, "name"), text(each, "after"), state[0]);
    }
  }

  private static void checkCases(JsonObject set) {
    Plan plan = Vectors.plan(set);
    for (JsonObject each : Vectors.objects(set.get("cases"))) {
      Client.Options options = new Client.Options().secret(Answer.bytes(text(each, "secret")));
      if (each.has("skip")) {
        options.skip(Vectors.values(plan, each.get("skip")));
      }
      Client client = new Client(plan, 64, options);
      byte[] report =
          each.has("values")
              ? client.reportOneOf(Vectors.values(plan, each.get("values")))
              : client.report(Vectors.value(plan, each.get("value")));
      assertEquals(each.toString(), text(each, "report"), Bytes.hex(report));
    }
  }
}
