package ldptransforms;

import java.security.MessageDigest;
import java.util.Arrays;
import java.util.SortedSet;

/** An encoded value. Entries sort as their bytes do. */
final class Entry implements Comparable<Entry> {
  static final Entry NO_VALUE = new Entry(new byte[0], false);

  final byte[] payload;
  final boolean isTruncated;

  Entry(byte[] payload, boolean isTruncated) {
    this.payload = payload;
    this.isTruncated = isTruncated;
  }

  static byte[] hashOf(SortedSet<Entry> entries) {
    MessageDigest digest = Bytes.sha256();
    for (Entry entry : entries) {
      byte[] bytes = entry.bytes();
      digest.update((byte) (bytes.length >>> 8));
      digest.update((byte) bytes.length);
      digest.update(bytes);
    }
    return digest.digest();
  }

  byte[] bytes() {
    return Bytes.join(new byte[] {(byte) (isTruncated ? 1 : 0)}, payload);
  }

  @Override
  public int compareTo(Entry other) {
    int order = Boolean.compare(isTruncated, other.isTruncated);
    int shared = Math.min(payload.length, other.payload.length);
    for (int index = 0; order == 0 && index < shared; index++) {
      order = (payload[index] & 0xFF) - (other.payload[index] & 0xFF);
    }
    return order != 0 ? order : payload.length - other.payload.length;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Entry && compareTo((Entry) other) == 0;
  }

  @Override
  public int hashCode() {
    return Arrays.hashCode(payload);
  }
}
