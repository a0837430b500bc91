package ldptransforms;

import java.io.ByteArrayOutputStream;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;

/** Conversions and digests of bytes. */
final class Bytes {
  private Bytes() {}

  static byte[] utf8(String text) {
    return text.getBytes(StandardCharsets.UTF_8);
  }

  static byte[] join(byte[]... parts) {
    ByteArrayOutputStream joined = new ByteArrayOutputStream();
    for (byte[] part : parts) {
      joined.write(part, 0, part.length);
    }
    return joined.toByteArray();
  }

  static String hex(byte[] bytes) {
    return new BigInteger(1, join(new byte[] {1}, bytes)).toString(16).substring(1);
  }

  /** The first {@code count} bytes as a little-endian number. */
  static BigInteger littleEndian(byte[] bytes, int count) {
    byte[] reversed = new byte[count];
    for (int index = 0; index < count; index++) {
      reversed[count - 1 - index] = bytes[index];
    }
    return new BigInteger(1, reversed);
  }

  static MessageDigest sha256() {
    try {
      return MessageDigest.getInstance("SHA-256");
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("this platform has no SHA-256", error);
    }
  }

  static byte[] hmac(byte[] key, byte[]... parts) {
    try {
      Mac mac = Mac.getInstance("HmacSHA256");
      mac.init(new SecretKeySpec(key, "HmacSHA256"));
      return mac.doFinal(join(parts));
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("this platform has no HMAC-SHA-256", error);
    }
  }
}
