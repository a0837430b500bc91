package ldptransforms;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Reads strict JSON into maps, lists, strings, doubles, booleans and null. */
final class Json {
  private static final Pattern NUMBER =
      Pattern.compile("-?(0|[1-9][0-9]*)(\\.[0-9]+)?([eE][+-]?[0-9]+)?");
  // A plan has four levels. The limit keeps any other text from overflowing the stack.
  private static final int MAX_DEPTH = 32;

  private final String text;
  private int offset;

  private Json(String text) {
    this.text = text;
  }

  static Object parse(String text) {
    Json json = new Json(text);
    Object value = json.value(0);
    json.skipSpace();
    json.require(json.offset == text.length());
    return value;
  }

  private Object value(int depth) {
    require(depth < MAX_DEPTH);
    if (take("{")) {
      return object(depth);
    } else if (take("[")) {
      return array(depth);
    } else if (take("\"")) {
      return string();
    } else if (take("true")) {
      return Boolean.TRUE;
    } else if (take("false")) {
      return Boolean.FALSE;
    } else if (take("null")) {
      return null;
    }
    return number();
  }

  private Map<String, Object> object(int depth) {
    Map<String, Object> fields = new LinkedHashMap<>();
    if (!take("}")) {
      do {
        require(take("\""));
        String name = string();
        require(take(":"));
        fields.put(name, value(depth + 1));
      } while (take(","));
      require(take("}"));
    }
    return fields;
  }

  private List<Object> array(int depth) {
    List<Object> items = new ArrayList<>();
    if (!take("]")) {
      do {
        items.add(value(depth + 1));
      } while (take(","));
      require(take("]"));
    }
    return items;
  }

  private String string() {
    StringBuilder string = new StringBuilder();
    for (char next = next(); next != '"'; next = next()) {
      require(next >= ' ');
      string.append(next == '\\' ? escaped() : next);
    }
    return string.toString();
  }

  private char escaped() {
    char letter = next();
    if (letter != 'u') {
      int index = "\"\\/bfnrt".indexOf(letter);
      require(index >= 0);
      return "\"\\/\b\f\n\r\t".charAt(index);
    }
    int unit = 0;
    for (int count = 0; count < 4; count++) {
      char digit = next();
      require(digit <= 'f' && Character.digit(digit, 16) >= 0);
      unit = unit * 16 + Character.digit(digit, 16);
    }
    return (char) unit;
  }

  private Double number() {
    int start = offset;
    while (offset < text.length() && "+-.0123456789eE".indexOf(text.charAt(offset)) >= 0) {
      offset++;
    }
    Matcher number = NUMBER.matcher(text.substring(start, offset));
    require(number.matches());
    return Double.valueOf(number.group());
  }

  private char next() {
    require(offset < text.length());
    return text.charAt(offset++);
  }

  private boolean take(String token) {
    skipSpace();
    boolean isNext = text.startsWith(token, offset);
    offset += isNext ? token.length() : 0;
    return isNext;
  }

  private void skipSpace() {
    while (offset < text.length() && " \t\n\r".indexOf(text.charAt(offset)) >= 0) {
      offset++;
    }
  }

  private void require(boolean condition) {
    if (!condition) {
      throw new PlanError("the plan is not valid JSON, at character " + offset);
    }
  }
}
