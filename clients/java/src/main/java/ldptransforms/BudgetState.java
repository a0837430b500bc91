package ldptransforms;

import java.util.Map;
import java.util.TreeMap;
import java.util.zip.CRC32;

/** A budget's charges, and the text that all clients keep them as. */
final class BudgetState {
  private static final String FORMAT = "ldp-transforms-budget 1 ";

  /** For how many milliseconds charges are kept. */
  long memory;

  /** By time in milliseconds, the cost in millionths of epsilon. */
  final TreeMap<Long, Long> charges = new TreeMap<>();

  /** The state that the text holds, or null if it is damaged. */
  static BudgetState parse(String text) {
    String body = text.substring(0, Math.max(text.lastIndexOf(' '), 0));
    if (!body.startsWith(FORMAT) || !text.equals(withCheck(body))) {
      return null;
    }
    String[] numbers = body.substring(FORMAT.length()).split(" ", -1);
    for (String number : numbers) {
      if (numbers.length % 2 == 0 || !number.matches("[0-9]{1,15}")) {
        return null;
      }
    }
    BudgetState state = new BudgetState();
    state.memory = Long.parseLong(numbers[0]);
    for (int index = 1; index < numbers.length; index += 2) {
      long time = Long.parseLong(numbers[index]);
      if (time <= state.lastTime()) {
        return null;
      }
      state.charges.put(time, Long.parseLong(numbers[index + 1]));
    }
    return state;
  }

  /** The time of the last charge, or -1. */
  long lastTime() {
    return charges.isEmpty() ? -1 : charges.lastKey();
  }

  String text() {
    StringBuilder body = new StringBuilder(FORMAT).append(memory);
    for (Map.Entry<Long, Long> charge : charges.entrySet()) {
      body.append(' ').append(charge.getKey()).append(' ').append(charge.getValue());
    }
    return withCheck(body.toString());
  }

  private static String withCheck(String body) {
    CRC32 check = new CRC32();
    check.update(Bytes.utf8(body));
    return body + " " + Long.toHexString(1L << 32 | check.getValue()).substring(1);
  }
}
