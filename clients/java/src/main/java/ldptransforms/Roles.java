package ldptransforms;

import static ldptransforms.Fields.require;

import java.math.BigInteger;
import java.util.List;

/** Which part of a value each group sees. */
interface Roles {
  // The kinds of message.
  int PREFIX = 0;
  int WHOLE = 1;
  int TRUNCATED = 2;
  int TREE_NODE = 3;

  Message message(Entry entry, int group);

  /** Groups see a prefix or the whole value, by the class of its length. */
  final class LengthClasses implements Roles {
    private final int[] maxLengths;
    private final int[][] prefixGroups;

    LengthClasses(Fields plan, int maxBytes, int groupCount) {
      require(groupCount * (maxBytes + 1L) <= 1 << 23, "group_count is too large for max_bytes");
      List<?> classes = plan.list("length_classes", 1, 64);
      maxLengths = new int[classes.size()];
      prefixGroups = new int[classes.size()][];
      plan.token("( (");
      int longest = 0;
      for (int index = 0; index < maxLengths.length; index++) {
        Fields fields = plan.item(classes.get(index), "a length class");
        longest = fields.integer("max_length", longest + 1, maxBytes);
        maxLengths[index] = longest;
        prefixGroups[index] = fields.integers("prefix_groups", longest, groupCount);
        fields.end();
        int sum = 0;
        for (int groups : prefixGroups[index]) {
          sum += groups;
        }
        require(sum < groupCount, "prefix_groups must leave a group for the whole value");
      }
      plan.token(") )");
      require(longest == maxBytes, "the last max_length must equal max_bytes");
    }

    @Override
    public Message message(Entry entry, int group) {
      int length = entry.payload.length;
      int index = 0;
      while (maxLengths[index] < length) {
        index++;
      }
      int sum = 0;
      for (int depth = 1; depth <= Math.min(length, prefixGroups[index].length); depth++) {
        sum += prefixGroups[index][depth - 1];
        if (group < sum) {
          return prefix(entry.payload, PREFIX, index, depth);
        }
      }
      return prefix(entry.payload, entry.isTruncated ? TRUNCATED : WHOLE, index, length);
    }

    private static Message prefix(byte[] payload, int kind, int index, int depth) {
      int tag = kind << 24 | index << 16 | depth;
      if (depth == 0) {
        return new Message(tag, BigInteger.ZERO, 0, 0);
      }
      BigInteger parent = Bytes.littleEndian(payload, depth - 1);
      return new Message(tag, parent, 8 * (depth - 1), payload[depth - 1] & 0xFF);
    }
  }

  /** The paper's tree: the groups of each level see one more digit. */
  final class Tree implements Roles {
    private final int digitBits;
    private final int groupsPerLevel;

    Tree(Fields fields, int maxBytes, int groupCount, int bucketBits) {
      digitBits = fields.integer("digit_bits", 1, Math.min(20, bucketBits));
      int levelCount = (8 * (maxBytes + 1) + digitBits - 1) / digitBits;
      fields.integer("level_count", levelCount, levelCount);
      groupsPerLevel = fields.integer("groups_per_level", 1, groupCount);
      fields.real("error_scale", 1e-9, 1e12);
      fields.end();
      require(
          (long) levelCount * groupsPerLevel == groupCount,
          "level_count times groups_per_level must equal group_count");
    }

    @Override
    public Message message(Entry entry, int group) {
      int length = entry.payload.length;
      int marker = length == 0 ? 0 : entry.isTruncated ? 2 : 1;
      BigInteger code =
          Bytes.littleEndian(Bytes.join(entry.payload, new byte[] {(byte) marker}), length + 1);
      int level = group / groupsPerLevel;
      int parentBits = level * digitBits;
      BigInteger parent = code.mod(BigInteger.ONE.shiftLeft(parentBits));
      int digit = code.shiftRight(parentBits).intValue() & ((1 << digitBits) - 1);
      return new Message(TREE_NODE << 24 | level, parent, parentBits, digit);
    }
  }
}
