package ldptransforms;

import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * Answers the Python tests, as answer.js does for JavaScript: a JSON request on standard input, and
 * a JSON list on standard output. It needs nothing but the client, so javac alone builds it.
 */
final class Answer {
  private static final Map<Object, Plan> PLANS = new HashMap<>();

  private Answer() {}

  public static void main(String[] arguments) throws IOException {
    BufferedReader input =
        new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    List<String> answers = new ArrayList<>();
    for (Object each : (List<?>) Json.parse(input.readLine())) {
      answer(arguments[0], (Map<?, ?>) each, answers);
    }
    System.out.println(
        answers.stream().map(each -> '"' + each + '"').collect(Collectors.joining(",", "[", "]")));
  }

  private static void answer(String question, Map<?, ?> request, List<String> answers) {
    switch (question) {
      case "fingerprints":
        answers.add(fingerprint((String) request.get("plan")));
        break;
      case "reports":
        addReports(request, answers);
        break;
      case "budgets":
        addBudgetStates(request, answers);
        break;
      case "unassigned":
        answers.add(unassigned((String) request.get("text")));
        break;
      default:
        throw new IllegalArgumentException(question);
    }
  }

  private static String fingerprint(String text) {
    try {
      return Plan.fromJson(text).fingerprint();
    } catch (PlanError refused) {
      return "refused";
    }
  }

  private static void addReports(Map<?, ?> request, List<String> answers) {
    Plan plan = PLANS.computeIfAbsent(request.get("plan"), text -> Plan.fromJson((String) text));
    Client.Options options = new Client.Options().skip(values(plan, request.get("skip")));
    if (request.containsKey("secret")) {
      options.secret(bytes((String) request.get("secret")));
    }
    if (request.containsKey("budget")) {
      options.budget(new Budget(number(request, "limit"), 7, new File("" + request.get("budget"))));
    }
    Client client = new Client(plan, 64, options);
    int count = request.containsKey("count") ? (int) number(request, "count") : 1;
    for (int index = 0; index < count; index++) {
      try {
        answers.add(
            Client.toBase64(
                request.containsKey("values")
                    ? client.reportOneOf(values(plan, request.get("values")))
                    : client.report(value(plan, (String) request.get("value")))));
      } catch (BudgetError refused) {
        answers.add("refused");
      }
    }
  }

  private static void addBudgetStates(Map<?, ?> request, List<String> answers) {
    String[] state = {null};
    Budget budget =
        new Budget(
            number(request, "epsilon"),
            number(request, "days"),
            change -> state[0] = change.apply(state[0]));
    for (Object each : (List<?>) request.get("attempts")) {
      Map<?, ?> attempt = (Map<?, ?>) each;
      if (attempt.containsKey("state")) {
        state[0] = (String) attempt.get("state");
      }
      try {
        budget.charge(number(attempt, "cost"), () -> (long) number(attempt, "time"));
        answers.add("allowed " + state[0]);
      } catch (BudgetError refused) {
        answers.add("refused " + state[0]);
      }
    }
  }

  /** The code points, in hex, that this platform's Unicode does not have. */
  private static String unassigned(String text) {
    return text.codePoints()
        .filter(point -> !Character.isDefined(point))
        .mapToObj(Integer::toHexString)
        .collect(Collectors.joining(" "));
  }

  private static double number(Map<?, ?> request, String name) {
    return (Double) request.get(name);
  }

  private static List<Object> values(Plan plan, Object texts) {
    return texts == null
        ? null
        : ((List<?>) texts)
            .stream().map(text -> value(plan, (String) text)).collect(Collectors.toList());
  }

  /** A value as the test vectors spell it. */
  static Object value(Plan plan, String text) {
    if (text == null || plan.valueType().equals("str")) {
      return text;
    }
    return plan.valueType().equals("int") ? new BigInteger(text) : bytes(text);
  }

  static byte[] bytes(String hex) {
    byte[] bytes = new byte[hex.length() / 2];
    for (int index = 0; index < bytes.length; index++) {
      bytes[index] = (byte) Integer.parseInt(hex.substring(2 * index, 2 * index + 2), 16);
    }
    return bytes;
  }
}
