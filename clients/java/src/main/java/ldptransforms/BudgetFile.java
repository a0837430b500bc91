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
      file.getParentFile().mkdirs();
      try (RandomAccessFile lock = new RandomAccessFile(file + ".lock", "rwd")) {
        lock.getChannel().lock();
        // A byte in the lock file says that a state was stored, so that its loss is noticed.
        boolean hasHeldState = lock.length() > 0;
        write(change.apply(file.exists() ? read() : hasHeldState ? "" : null));
        if (!hasHeldState) {
          lock.write('1');
        }
      }
    }
  }

  private String read() throws IOException {
    try (RandomAccessFile source = new RandomAccessFile(file, "r")) {
      byte[] bytes = new byte[(int) source.length()];
      source.readFully(bytes);
      return new String(bytes, StandardCharsets.UTF_8);
    }
  }

  private void write(String text) throws IOException {
    File next = new File(file + ".new");
    try (FileOutputStream stream = new FileOutputStream(next)) {
      stream.write(Bytes.utf8(text));
      stream.getFD().sync();
    }
    if (!next.renameTo(file)) {
      throw new IOException("could not replace " + file);
    }
  }
}
