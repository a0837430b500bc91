package ldptransforms;

import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.charset.StandardCharsets;

/** A budget's state in a local file. Android's API level 21 has no {@code java.nio.file}. */
final class BudgetFile implements Budget.Storage {
  // A file's lock belongs to the process, so its threads must take turns by another.
  private static final Object TURN = new Object();

  private final File file;

  BudgetFile(File file) {
    this.file = file.getAbsoluteFile();
  }

  @Override
  public void update(Budget.Change change) throws IOException {
    synchronized (TURN) {
      // One name, whatever the links, so that there is one lock.
      File path = file.getCanonicalFile();
      path.getParentFile().mkdirs();
      try (RandomAccessFile lock = new RandomAccessFile(path + ".lock", "rwd")) {
        lock.getChannel().lock();
        // A byte in the lock file says that a state was stored, so that its loss is noticed.
        boolean hasHeldState = lock.length() > 0;
        String before = path.exists() ? read(path) : hasHeldState ? "" : null;
        String after = change.apply(before);
        if (!after.equals(before)) {
          replace(path, after);
        }
        if (!hasHeldState) {
          lock.writeBytes("used\n");
        }
      }
    }
  }

  private static String read(File path) throws IOException {
    try (RandomAccessFile source = new RandomAccessFile(path, "r")) {
      byte[] bytes = new byte[(int) source.length()];
      source.readFully(bytes);
      return new String(bytes, StandardCharsets.UTF_8);
    }
  }

  private static void replace(File path, String text) throws IOException {
    File next = new File(path + ".new");
    try (FileOutputStream stream = new FileOutputStream(next)) {
      stream.write(Bytes.utf8(text));
      stream.getFD().sync();
    }
    // Windows renames nothing over a file. A crash between the two loses the state, which is safe.
    boolean isWindows = File.separatorChar == '\\';
    if (!next.renameTo(path) && !(isWindows && path.delete() && next.renameTo(path))) {
      throw new IOException("could not replace " + path);
    }
    // This API cannot sync a folder. A journalling file system stores the rename with the file.
    try (FileOutputStream renamed = new FileOutputStream(path, true)) {
      renamed.getFD().sync();
    }
  }
}
