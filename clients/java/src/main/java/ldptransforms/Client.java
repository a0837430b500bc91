package ldptransforms;

import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.List;
import java.util.SortedSet;
import java.util.logging.Logger;

/** Turns values into locally private reports. Any number of threads may share one. */
public final class Client {
  private static final SecureRandom RANDOM = new SecureRandom();
  private static final String BASE64 =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  private static final byte VERSION = 1;
  private static final int REPORT_BYTES = 12;
  private static final int MIN_SECRET_BYTES = 16;
  private static final byte[] NOTHING = {};

  private final Plan plan;
  private final SortedSet<Entry> skip;
  private final byte[] secret;
  private final Budget budget;

  /** What a client may be given besides its plan. Each is left out by default, or by null. */
  public static final class Options {
    private byte[] secret;
    private Iterable<?> skip;
    private Budget budget;

    /** Starts with none of the options. */
    public Options() {}

    /**
     * At least 16 random bytes of this device alone, with which a value keeps its report. A secret
     * that is mostly zeros is ignored, with a warning to the logger {@code ldptransforms}.
     */
    public Options secret(byte[] secret) {
      this.secret = secret;
      return this;
    }

    /** Public values that are never reported. */
    public Options skip(Iterable<?> skip) {
      this.skip = skip;
      return this;
    }

    /** The budget that every report is charged to. */
    public Options budget(Budget budget) {
      this.budget = budget;
      return this;
    }
  }

  /** A client with no secret, skip list or budget. */
  public Client(Plan plan, double maxEpsilon) {
    this(plan, maxEpsilon, new Options());
  }

  /**
   * A client that keeps its own copy of the secret and the skip list.
   *
   * @throws PlanError if the plan's epsilon is above {@code maxEpsilon}, the app's own limit
   */
  public Client(Plan plan, double maxEpsilon, Options options) {
    if (!(maxEpsilon > 0)) {
      throw new IllegalArgumentException("maxEpsilon must be above 0, not " + maxEpsilon);
    }
    Fields.require(
        plan.epsilon() <= maxEpsilon,
        "the plan's epsilon, " + plan.epsilon() + ", is above the limit of " + maxEpsilon);
    this.plan = plan;
    budget = options.budget;
    skip = plan.codec.encodeSet(options.skip);
    byte[] own = usableSecret(options.secret);
    // Were the noise kept, a report would change only if the list named the device's value, and
    // whoever serves lists could ask for any value by name.
    secret =
        own == null || skip.isEmpty() ? own : Bytes.hmac(own, label("skip"), Entry.hashOf(skip));
  }

  /** A new device secret, to be stored once and kept on the device. */
  public static byte[] newSecret() {
    return randomBytes();
  }

  /** A report's 16 characters, as a collector takes them. */
  public static String toBase64(byte[] report) {
    if (report.length != REPORT_BYTES) {
      throw new IllegalArgumentException("a report has 12 bytes, not " + report.length);
    }
    BigInteger bits = new BigInteger(1, report);
    StringBuilder text = new StringBuilder();
    for (int shift = 8 * REPORT_BYTES - 6; shift >= 0; shift -= 6) {
      text.append(BASE64.charAt(bits.shiftRight(shift).intValue() & 63));
    }
    return text.toString();
  }

  /**
   * The 12 bytes that report a string, a byte array or an integer, as the plan's type says. Null,
   * NaN and an empty value report "no value".
   *
   * @throws BudgetError if the budget refuses the report
   * @throws IllegalArgumentException if the value is of another type
   */
  public byte[] report(Object value) {
    charge();
    Entry entry = plan.codec.encode(value);
    return respond(skip.contains(entry) ? Entry.NO_VALUE : entry, draw("noise", entry.bytes()));
  }

  /** One report, of a value drawn evenly from the distinct values that are not skipped. */
  public byte[] reportOneOf(Iterable<?> values) {
    charge();
    SortedSet<Entry> entries = plan.codec.encodeSet(values);
    // Every set has draws of its own: shared ones would show how much two sets overlap.
    byte[] listHash = Entry.hashOf(entries);
    List<Entry> left = new ArrayList<>();
    for (Entry entry : entries) {
      if (!skip.contains(entry)) {
        left.add(entry);
      }
    }
    Entry chosen =
        left.isEmpty() ? Entry.NO_VALUE : left.get(below(draw("choice", listHash), left.size()));
    return respond(chosen, draw("list", listHash));
  }

  /** Comes before any look at the value, so that a refusal cannot depend on it. */
  private void charge() {
    if (budget != null) {
      budget.charge(plan.epsilon(), System::currentTimeMillis);
    }
  }

  /** A uniform 256-bit number: fresh, or fixed by the secret, the plan, its use and the input. */
  private BigInteger draw(String use, byte[] input) {
    return new BigInteger(
        1, secret == null ? randomBytes() : Bytes.hmac(secret, label(use), plan.hash, input));
  }

  private byte[] respond(Entry entry, BigInteger noise) {
    Response response = plan.response;
    // Reducing 256 bits leaves the group and row uniform to within 2^-200.
    int place = below(draw("place", NOTHING), plan.groupCount << response.rowBits);
    int group = place >>> response.rowBits;
    int row = place & ((1 << response.rowBits) - 1);
    int bucket = plan.roles.message(entry, group).bucket(plan.seed, group, response.bucketBits);
    int trueSymbol = response.trueSymbol(bucket, row);

    boolean isKept = (noise.longValue() & 0xFFFFFFFFL) < response.keepThreshold;
    int other = below(noise.shiftRight(32), 1 << response.symbolBits);
    int symbol = isKept ? trueSymbol : other;
    int cell = (group << response.symbolBits | symbol) << response.rowBits | row;
    ByteBuffer report = ByteBuffer.allocate(REPORT_BYTES).put(VERSION);
    return report.put(plan.hash, 0, Plan.FINGERPRINT_BYTES).putInt(cell).array();
  }

  /** A copy of the secret, or null if there is none or it cannot have come from a generator. */
  private static byte[] usableSecret(byte[] secret) {
    if (secret == null) {
      return null;
    }
    if (secret.length < MIN_SECRET_BYTES) {
      throw new IllegalArgumentException("a secret needs at least 16 bytes, not " + secret.length);
    }
    long zeros = 0;
    for (byte each : secret) {
      zeros += each == 0 ? 1 : 0;
    }
    // Five eighths of n random bytes are zero with a chance under 2^(-4n), and n is at least 16.
    if (8 * zeros >= 5L * secret.length) {
      Logger.getLogger("ldptransforms")
          .warning(
              "The device secret is mostly zeros, so it is ignored: each report has fresh noise and"
                  + " costs epsilon again. Check how the secret is stored and restored.");
      return null;
    }
    return secret.clone();
  }

  private static byte[] randomBytes() {
    byte[] bytes = new byte[32];
    RANDOM.nextBytes(bytes);
    return bytes;
  }

  private static int below(BigInteger draw, int limit) {
    return draw.mod(BigInteger.valueOf(limit)).intValue();
  }

  private static byte[] label(String use) {
    return Bytes.utf8("ldp-transforms " + use);
  }
}
