package ldptransforms;

import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.text.Normalizer;
import java.util.Arrays;
import java.util.SortedSet;
import java.util.TreeSet;

/** Encodes values as a plan says. */
final class ValueCodec {
  final String valueType;
  final int maxBytes;
  private final boolean foldCase;

  ValueCodec(Fields plan) {
    valueType = plan.choice("value_type", "str", "bytes", "int");
    boolean isInt = valueType.equals("int");
    maxBytes = plan.integer("max_bytes", isInt ? 8 : 1, isInt ? 8 : 1024);
    foldCase = plan.flag("fold_case");
    Fields.require(!foldCase || valueType.equals("str"), "fold_case is only for text");
  }

  Entry encode(Object value) {
    if (isMissing(value)) {
      return Entry.NO_VALUE;
    } else if (valueType.equals("str") && value instanceof CharSequence) {
      return encodeText(value.toString());
    } else if (valueType.equals("bytes") && value instanceof byte[]) {
      byte[] bytes = (byte[]) value;
      return cut(bytes, Math.min(bytes.length, maxBytes));
    } else if (valueType.equals("int") && isInteger(value)) {
      byte[] bytes = new BigInteger(value.toString()).toByteArray();
      return cut(bytes, bytes.length <= maxBytes ? bytes.length : 0);
    }
    // The type, and never the value.
    throw new IllegalArgumentException(
        "a plan for " + valueType + " values cannot report a " + value.getClass().getSimpleName());
  }

  /** The distinct entries of the values, without "no value". */
  SortedSet<Entry> encodeSet(Iterable<?> values) {
    SortedSet<Entry> entries = new TreeSet<>();
    if (values != null) {
      for (Object value : values) {
        entries.add(encode(value));
      }
    }
    entries.remove(Entry.NO_VALUE);
    return entries;
  }

  private Entry encodeText(String text) {
    // Only a lone surrogate has no UTF-8.
    if (!StandardCharsets.UTF_8.newEncoder().canEncode(text)) {
      return Entry.NO_VALUE;
    }
    String normal = Normalizer.normalize(text, Normalizer.Form.NFC);
    if (foldCase) {
      normal = Normalizer.normalize(LowerCase.of(normal), Normalizer.Form.NFC);
    }
    byte[] bytes = Bytes.utf8(normal);
    int length = Math.min(bytes.length, maxBytes);
    while (length < bytes.length && (bytes[length] & 0xC0) == 0x80) {
      length--;
    }
    return cut(bytes, length);
  }

  private static Entry cut(byte[] bytes, int length) {
    return new Entry(Arrays.copyOf(bytes, length), length > 0 && length < bytes.length);
  }

  private static boolean isMissing(Object value) {
    return value == null || value.equals(Double.NaN) || value.equals(Float.NaN);
  }

  private static boolean isInteger(Object value) {
    return value instanceof Long
        || value instanceof Integer
        || value instanceof Short
        || value instanceof Byte
        || value instanceof BigInteger;
  }
}
