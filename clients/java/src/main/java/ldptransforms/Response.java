package ldptransforms;

import static ldptransforms.Fields.require;

import java.math.BigDecimal;
import java.math.RoundingMode;

/** A bucket's true symbol, and the chance that it is kept. */
final class Response {
  // By degree, the polynomial that defines GF(2^degree).
  private static final int[] POLYNOMIALS = {
    0, 0x3, 0x7, 0xB, 0x13, 0x25, 0x43, 0x83, 0x11D,
    0x211, 0x409, 0x805, 0x1053, 0x201B, 0x4443, 0x8003, 0x1100B,
    0x20009, 0x40081, 0x80027, 0x100009, 0x200005, 0x400003, 0x800021, 0x1000087,
  };
  private static final long DRAWS = 1L << 32;
  private static final int DIGITS = 70;

  final int bucketBits;
  final int rowBits;
  final int symbolBits;
  final long keepThreshold;

  Response(Fields fields, boolean isPaper, double epsilon) {
    bucketBits = fields.integer("bucket_bits", isPaper ? 1 : 8, 48);
    rowBits = fields.integer("row_bits", 0, 24);
    symbolBits = fields.integer("symbol_bits", 1, 24);
    keepThreshold = fields.whole("keep_threshold", 1, DRAWS - 1);
    fields.end();
    require(
        bucketBits == rowBits + symbolBits || (isPaper && symbolBits == 1 && bucketBits == rowBits),
        "bucket_bits does not fit row_bits and symbol_bits");
    require(keepsEpsilon(epsilon), "keep_threshold gives less privacy than epsilon claims");
  }

  /** Whether (2^32 - T) + T * 2^t is at most (2^32 - T) * e^epsilon. */
  private boolean keepsEpsilon(double epsilon) {
    // Terms are rounded down and the series is cut off, so the sum is below e^epsilon.
    BigDecimal exponent = new BigDecimal(epsilon);
    BigDecimal sum = BigDecimal.ZERO;
    BigDecimal term = BigDecimal.ONE;
    for (int index = 1; term.signum() > 0; index++) {
      sum = sum.add(term);
      term = term.multiply(exponent).divide(BigDecimal.valueOf(index), DIGITS, RoundingMode.DOWN);
    }
    long replaced = DRAWS - keepThreshold;
    BigDecimal odds = BigDecimal.valueOf(replaced + (keepThreshold << symbolBits));
    return odds.compareTo(BigDecimal.valueOf(replaced).multiply(sum)) <= 0;
  }

  int trueSymbol(int bucket, int row) {
    int symbol = bucket >>> rowBits;
    int column = bucket & ((1 << rowBits) - 1);
    for (int bit = 0; bit < Math.min(symbolBits, rowBits); bit++) {
      symbol ^= (Integer.bitCount(row & column) & 1) << bit;
      column <<= 1;
      if (column >= 1 << rowBits) {
        column ^= POLYNOMIALS[rowBits];
      }
    }
    return symbol;
  }
}
