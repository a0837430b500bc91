package ldptransforms;

import java.io.File;
import java.io.IOException;

/**
 * The most that a device's reports may cost in any stretch of so many days, under all plans. Give
 * it to every client. Budgets with the same storage share their charges.
 */
public final class Budget {
  // A budget counts millionths of epsilon, and milliseconds.
  private static final double UNITS = 1e6;
  private static final long DAY = 86_400_000;
  private static final long MAX_EPSILON = 1_000_000;
  private static final long MAX_DAYS = 36_500;
  // A clock that is kept right steps back now and then, but by less than this.
  private static final long CLOCK_SLACK = 60_000;

  private final long limit;
  private final long period;
  private final Storage storage;
  // The latest charge that was stored. A state without it was deleted, or is an old copy.
  private long seen;

  /** Where a budget keeps its state. */
  public interface Storage {
    /**
     * Replaces the stored text by what {@code change} makes of it, durably, and with no other
     * update between the read and the write. A text that was never stored is null.
     */
    void update(Change change) throws IOException;
  }

  /** Gives a budget's next state. */
  public interface Change {
    /** The text to store in place of this one. It may be asked again, and the last time counts. */
    String apply(String text);
  }

  /** Milliseconds since 1970. */
  interface Clock {
    long now();
  }

  /** A budget that is kept in a local file, with {@code PATH.lock} beside it. */
  public Budget(double epsilon, double days, File storage) {
    this(epsilon, days, new BudgetFile(storage));
  }

  /** A budget that is kept in the app's own storage. */
  public Budget(double epsilon, double days, Storage storage) {
    checkNumber("epsilon", epsilon, MAX_EPSILON);
    checkNumber("days", days, MAX_DAYS);
    if (storage == null) {
      throw new IllegalArgumentException("a budget needs a storage");
    }
    // Rounded down, and costs up; but 0.3 is 300,000 millionths, and pays for three of 0.1.
    long nearest = Math.round(epsilon * UNITS);
    limit = nearest / UNITS > epsilon ? nearest - 1 : nearest;
    period = (long) Math.ceil(days * DAY);
    this.storage = storage;
  }

  /** Returns once the charge is stored. */
  synchronized void charge(double epsilon, Clock clock) {
    long nearest = Math.round(epsilon * UNITS);
    Attempt attempt = new Attempt(nearest / UNITS < epsilon ? nearest + 1 : nearest, clock);
    try {
      storage.update(attempt);
    } catch (IOException | RuntimeException error) {
      throw new BudgetError("the budget could not be stored", error);
    }
    seen = Math.max(seen, attempt.state.latest());
    if (attempt.refusal != null) {
      throw new BudgetError(attempt.refusal, null);
    }
  }

  private static void checkNumber(String name, double value, long most) {
    if (!(value >= 0.001 && value <= most)) {
      throw new IllegalArgumentException(
          name + " must be a number from 0.001 to " + most + ", got " + value);
    }
  }

  /** An attempt to spend a cost: the state after it, and the reason if it is refused. */
  private final class Attempt implements Change {
    private final long cost;
    private final Clock clock;
    private BudgetState state = new BudgetState();
    private String refusal = "the budget's storage did not ask for the new state";

    Attempt(long cost, Clock clock) {
      this.cost = cost;
      this.clock = clock;
    }

    @Override
    public String apply(String text) {
      // Read here, since the storage may have waited long for its lock.
      long now = Math.max(clock.now(), 1);
      BudgetState stored = text == null ? new BudgetState() : BudgetState.parse(text);
      state = stored == null ? new BudgetState() : stored;
      state.memory = Math.max(state.memory, period);
      long time = Math.max(now, Math.max(state.latest(), seen) + 1);

      if (stored == null || state.latest() < seen) {
        refusal = "the budget's state was damaged or lost, so all of it counts as spent now";
        state.clear();
        state.add(time, (long) (MAX_EPSILON * UNITS));
      } else if (now < state.latest() - CLOCK_SLACK) {
        refusal = "the clock is behind the budget's last charge";
      } else if (state.spentAfter(now - period) + cost > limit) {
        refusal = "the budget has too little left for this report";
      } else {
        refusal = null;
        state.forgetUpTo(now - state.memory);
        state.add(time, cost);
      }
      return state.text();
    }
  }
}
