package ldptransforms;

import java.math.BigInteger;

/** The part of a value that one group sees, and its public hash. */
final class Message {
  private static final long GOLDEN_RATIO = 0x9E3779B97F4A7C15L;

  // The uses of a plan's seed.
  private static final int DIGEST = 1;
  private static final int LOW_MULTIPLIER = 2;
  private static final int HIGH_MULTIPLIER = 3;
  private static final int OFFSET = 4;
  private static final int STEP = 5;

  private final int tag;
  private final BigInteger parent;
  private final int parentBits;
  private final int digit;

  Message(int tag, BigInteger parent, int parentBits, int digit) {
    this.tag = tag;
    this.parent = parent;
    this.parentBits = parentBits;
    this.digit = digit;
  }

  int bucket(long seed, int group, int bucketBits) {
    long digest = key(seed, DIGEST, tag);
    for (int shift = 0; shift < Math.max(parentBits, 1); shift += 64) {
      digest = mix(digest ^ parent.shiftRight(shift).longValue());
    }
    long total =
        key(seed, LOW_MULTIPLIER, group) * (digest & 0xFFFFFFFFL)
            + key(seed, HIGH_MULTIPLIER, group) * (digest >>> 32)
            + key(seed, OFFSET, group);
    long slot = (total >>> (64 - bucketBits)) + digit;
    return (int) (slot * (key(seed, STEP, group) | 1) & ((1L << bucketBits) - 1));
  }

  private static long key(long seed, int domain, int index) {
    return mix(mix(seed + domain * GOLDEN_RATIO) + index * GOLDEN_RATIO);
  }

  private static long mix(long word) {
    word = (word ^ (word >>> 30)) * 0xBF58476D1CE4E5B9L;
    word = (word ^ (word >>> 27)) * 0x94D049BB133111EBL;
    return word ^ (word >>> 31);
  }
}
