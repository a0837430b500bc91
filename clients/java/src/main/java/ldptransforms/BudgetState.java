package ldptransforms;

import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;
import java.util.zip.CRC32;

/** A budget's charges, and the text that all clients keep them as. */
final class BudgetState {
  private static final String FORMAT = "ldp-transforms-budget 1 ";
  private static final Pattern NUMBER = Pattern.compile("[0-9]{1,15}");

  /** For how many milliseconds charges are kept. */
  long memory;

  private List<Charge> charges = new ArrayList<>();

  /** The state that the text holds, or null if it is damaged. */
  static BudgetState parse(String text) {
    String body = text.substring(0, Math.max(text.lastIndexOf(' '), 0));
    if (!body.startsWith(FORMAT) || !text.equals(withCheck(body))) {
      return null;
    }
    String[] numbers = body.substring(FORMAT.length()).split(" ", -1);
    for (String number : numbers) {
      if (numbers.length % 2 == 0 || !NUMBER.matcher(number).matches()) {
        return null;
      }
    }
    BudgetState state = new BudgetState();
    state.memory = Long.parseLong(numbers[0]);
    for (int index = 1; index < numbers.length; index += 2) {
      state.add(Long.parseLong(numbers[index]), Long.parseLong(numbers[index + 1]));
    }
    return state;
  }

  /** The time of the last charge, or 0. */
  long latest() {
    return charges.isEmpty() ? 0 : charges.get(charges.size() - 1).time;
  }

  /** A double, which is exact far beyond any limit, and cannot overflow. */
  double spentAfter(long time) {
    double spent = 0;
    for (Charge charge : after(time)) {
      spent += charge.cost;
    }
    return spent;
  }

  void add(long time, long cost) {
    charges.add(new Charge(time, cost));
  }

  void forgetUpTo(long time) {
    charges = after(time);
  }

  void clear() {
    charges.clear();
  }

  String text() {
    StringBuilder body = new StringBuilder(FORMAT).append(memory);
    for (Charge charge : charges) {
      body.append(' ').append(charge.time).append(' ').append(charge.cost);
    }
    return withCheck(body.toString());
  }

  private List<Charge> after(long time) {
    List<Charge> later = new ArrayList<>();
    for (Charge charge : charges) {
      if (charge.time > time) {
        later.add(charge);
      }
    }
    return later;
  }

  private static String withCheck(String body) {
    CRC32 check = new CRC32();
    check.update(Bytes.utf8(body));
    return body + " " + Long.toHexString(1L << 32 | check.getValue()).substring(1);
  }

  private static final class Charge {
    final long time;
    final long cost;

    Charge(long time, long cost) {
      this.time = time;
      this.cost = cost;
    }
  }
}
