package ldptransforms;

import static ldptransforms.Fields.require;

import java.math.BigInteger;
import java.util.Arrays;

/** The public parameters that all devices and the server share. It never changes. */
public final class Plan {
  static final int FINGERPRINT_BYTES = 7;
  private static final int MAX_TEXT_BYTES = 1 << 20;

  private final double epsilon;
  final ValueCodec codec;
  final long seed;
  final int groupCount;
  final Response response;
  final Roles roles;
  final byte[] hash;

  // The fields are read in the order in which the plan hash lists them.
  private Plan(Object document) {
    StringBuilder tokens = new StringBuilder();
    Fields fields = new Fields(document, "a plan", tokens);
    fields.choice("format", "ldp-transforms-plan");
    fields.integer("version", 1, 1);
    epsilon = fields.real("epsilon", 0.001, 64);
    fields.whole("expected_users", 1, 1_000_000_000_000L);
    final boolean isPaper = fields.choice("method", "tuned", "paper").equals("paper");
    codec = new ValueCodec(fields);
    final boolean discovery = fields.flag("discovery");
    fields.real("failure_probability", 1e-12, 0.5);
    fields.choice("partitioning", "independent", "permutation");
    seed = readSeed(fields);
    groupCount = fields.integer("group_count", 1, 1 << 17);

    response = new Response(fields.object("response"), isPaper, epsilon);
    require(
        (double) groupCount * (1L << (response.rowBits + response.symbolBits)) <= 1 << 28,
        "the plan has over 2^28 counters");
    roles =
        isPaper && discovery
            ? new Roles.Tree(fields.object("tree"), codec.maxBytes, groupCount, response.bucketBits)
            : new Roles.LengthClasses(fields, codec.maxBytes, groupCount);
    fields.end();
    hash = Bytes.sha256().digest(Bytes.utf8(tokens.toString()));
  }

  /**
   * Reads a plan, and checks in exact arithmetic that it gives the privacy that it claims.
   *
   * @throws PlanError if the text breaks any rule of the protocol
   */
  public static Plan fromJson(String text) {
    require(
        text.length() <= MAX_TEXT_BYTES && Bytes.utf8(text).length <= MAX_TEXT_BYTES,
        "a plan has at most 2^20 bytes");
    boolean hasByteOrderMark = !text.isEmpty() && text.charAt(0) == 0xFEFF;
    return new Plan(Json.parse(hasByteOrderMark ? text.substring(1) : text));
  }

  /** The privacy loss of one report. */
  public double epsilon() {
    return epsilon;
  }

  /** The 14 hex digits by which reports name this plan. */
  public String fingerprint() {
    return Bytes.hex(Arrays.copyOf(hash, FINGERPRINT_BYTES));
  }

  /** One of {@code "str"}, {@code "bytes"} and {@code "int"}. */
  public String valueType() {
    return codec.valueType;
  }

  /** The length at which a value is cut. */
  public int maxBytes() {
    return codec.maxBytes;
  }

  private static long readSeed(Fields fields) {
    Object digits = fields.take("seed");
    require(
        digits instanceof String && ((String) digits).matches("[0-9a-f]{16}"),
        "seed must be 16 lower-case hex digits");
    BigInteger seed = new BigInteger((String) digits, 16);
    fields.token(seed);
    return seed.longValue();
  }
}
