package ldptransforms;

import java.util.Arrays;

/**
 * Unicode's full lower-case mapping, with no locale. {@code String.toLowerCase} will not do: it
 * looks for a final sigma by word boundaries, and so differs from Unicode in text such as "Α1Σ".
 */
final class LowerCase {
  // The punctuation that may stand inside a word: MidLetter, MidNumLet and Single_Quote.
  private static final int[] INSIDE_WORDS = {
    0x27, 0x2E, 0x3A, 0xB7, 0x387, 0x55F, 0x5F4, 0x2018, 0x2019, 0x2024, 0x2027,
    0xFE13, 0xFE52, 0xFE55, 0xFF07, 0xFF0E, 0xFF1A,
  };
  private static final int COMBINING_DOT_ABOVE = 0x307;

  private LowerCase() {}

  static String of(String text) {
    StringBuilder lower = new StringBuilder(text.length());
    boolean followsCased = false;
    for (int offset = 0; offset < text.length(); ) {
      int point = text.codePointAt(offset);
      offset += Character.charCount(point);
      if (point == 'İ') {
        lower.append('i').appendCodePoint(COMBINING_DOT_ABOVE);
      } else if (point == 'Σ' && followsCased && !casedFollows(text, offset)) {
        lower.append('ς');
      } else {
        lower.appendCodePoint(Character.toLowerCase(point));
      }
      if (!isCaseIgnorable(point)) {
        followsCased = isCased(point);
      }
    }
    return lower.toString();
  }

  private static boolean casedFollows(String text, int offset) {
    while (offset < text.length()) {
      int point = text.codePointAt(offset);
      if (!isCaseIgnorable(point)) {
        return isCased(point);
      }
      offset += Character.charCount(point);
    }
    return false;
  }

  private static boolean isCased(int point) {
    return Character.isLowerCase(point)
        || Character.isUpperCase(point)
        || Character.isTitleCase(point);
  }

  private static boolean isCaseIgnorable(int point) {
    switch (Character.getType(point)) {
      case Character.NON_SPACING_MARK:
      case Character.ENCLOSING_MARK:
      case Character.FORMAT:
      case Character.MODIFIER_LETTER:
      case Character.MODIFIER_SYMBOL:
        return true;
      default:
        return Arrays.binarySearch(INSIDE_WORDS, point) >= 0;
    }
  }
}
