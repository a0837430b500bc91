package ldptransforms;

import java.util.Arrays;
import java.util.List;
import java.util.Map;

/** One JSON object of a plan. Reading a field checks it, and adds it to the plan hash's tokens. */
final class Fields {
  private final Map<?, ?> unread;
  private final StringBuilder tokens;

  Fields(Object object, String name, StringBuilder tokens) {
    require(object instanceof Map, name + " must be a JSON object");
    this.unread = (Map<?, ?>) object;
    this.tokens = tokens;
    token("(");
  }

  static void require(boolean condition, String rule) {
    if (!condition) {
      throw new PlanError(rule);
    }
  }

  /** Ends the object, whose fields must all have been read. */
  void end() {
    require(unread.isEmpty(), "the plan has a field that is unknown or out of place");
    token(")");
  }

  Fields object(String name) {
    return item(take(name), name);
  }

  Fields item(Object item, String name) {
    return new Fields(item, name, tokens);
  }

  List<?> list(String name, int least, int most) {
    Object value = take(name);
    int size = value instanceof List ? ((List<?>) value).size() : -1;
    require(size >= least && size <= most, name + " must list " + least + " to " + most + " items");
    return (List<?>) value;
  }

  int[] integers(String name, int longest, int most) {
    List<?> items = list(name, 0, longest);
    int[] numbers = new int[items.size()];
    token("(");
    for (int index = 0; index < numbers.length; index++) {
      numbers[index] = (int) checkWhole(items.get(index), "each of " + name, 0, most);
    }
    token(")");
    return numbers;
  }

  int integer(String name, int least, int most) {
    return (int) whole(name, least, most);
  }

  long whole(String name, long least, long most) {
    return checkWhole(take(name), name, least, most);
  }

  double real(String name, double least, double most) {
    Object value = take(name);
    require(isWithin(value, least, most), name + " must be a number from " + least + " to " + most);
    // The number is positive and not tiny, so its bits have no leading zero digit.
    token(Long.toHexString(Double.doubleToLongBits((Double) value)));
    return (Double) value;
  }

  boolean flag(String name) {
    Object value = take(name);
    require(value instanceof Boolean, name + " must be true or false");
    token(value);
    return (Boolean) value;
  }

  String choice(String name, String... allowed) {
    Object value = take(name);
    require(Arrays.asList(allowed).contains(value), name + " must be " + join(allowed));
    token(value);
    return (String) value;
  }

  Object take(String name) {
    require(unread.containsKey(name), "the plan lacks the field " + name);
    return unread.remove(name);
  }

  void token(Object token) {
    tokens.append(tokens.length() == 0 ? "" : " ").append(token);
  }

  private long checkWhole(Object value, String name, long least, long most) {
    require(
        isWithin(value, least, most) && (Double) value % 1 == 0,
        name + " must be " + (least == most ? "" : "a whole number from " + least + " to ") + most);
    long number = ((Double) value).longValue();
    token(number);
    return number;
  }

  private static boolean isWithin(Object value, double least, double most) {
    return value instanceof Double && (Double) value >= least && (Double) value <= most;
  }

  private static String join(String[] allowed) {
    return allowed.length == 1 ? allowed[0] : "one of " + Arrays.toString(allowed);
  }
}
