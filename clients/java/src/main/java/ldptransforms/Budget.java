package ldptransforms;

import java.io.File;
import java.io.IOException;

/** Limits the epsilon of all a device's reports in any stretch of so many days. */
public final class Budget {
  private static final long ALL_SPENT = 1_000_000_000_000L;
  private static final long CLOCK_SLACK_MILLIS = 60_000;

  private final long limit;
  private final long period;
  private final Storage storage;
  private long lastStored = -1;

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
    String apply(String text);
  }

  /** A budget that is kept in a local file, with {@code PATH.lock} beside it. */
  public Budget(double epsilon, double days, File storage) {
    this(epsilon, days, new BudgetFile(storage));
  }

  /** A budget that is kept in the app's own storage. */
  public Budget(double epsilon, double days, Storage storage) {
    if (!(epsilon > 0 && epsilon < 1e6 && days > 0 && days <= 1e6) || storage == null) {
      throw new IllegalArgumentException("a budget needs an epsilon, days and a storage");
    }
    limit = (long) Math.floor(epsilon * 1e6);
    period = (long) Math.ceil(days * 86_400_000);
    this.storage = storage;
  }

  void charge(double epsilon) {
    charge(epsilon, System::currentTimeMillis);
  }

  synchronized void charge(double epsilon, Clock clock) {
    Charge charge = new Charge((long) Math.ceil(epsilon * 1e6), clock);
    try {
      storage.update(charge);
    } catch (IOException | RuntimeException error) {
      throw new BudgetError("the budget's state could not be stored", error);
    }
    if (charge.state != null) {
      lastStored = charge.state.lastTime();
    }
    if (charge.refusal != null) {
      throw new BudgetError(charge.refusal, null);
    }
  }

  /** Milliseconds since 1970. */
  interface Clock {
    long now();
  }

  /** One attempt to charge. A storage may apply it several times, and the last one counts. */
  private final class Charge implements Change {
    private final long cost;
    private final Clock clock;
    private BudgetState state;
    private String refusal = "the budget's storage did not apply the change";

    Charge(long cost, Clock clock) {
      this.cost = cost;
      this.clock = clock;
    }

    @Override
    public String apply(String text) {
      // Read here, since the storage may have waited long for its lock.
      long now = clock.now();
      state = text == null ? new BudgetState() : BudgetState.parse(text);
      boolean isRolledBack =
          state != null
              && state.lastTime() < lastStored
              && lastStored > now - Math.max(state.memory, period);
      if (state == null || isRolledBack) {
        state = new BudgetState();
        state.charges.put(now, ALL_SPENT);
      }
      state.memory = Math.max(state.memory, period);
      state.charges.headMap(now - state.memory, true).clear();

      double spent = 0;
      for (long each : state.charges.tailMap(now - period, false).values()) {
        spent += each;
      }
      if (now < state.lastTime() - CLOCK_SLACK_MILLIS) {
        refusal = "the clock is behind the budget's last charge";
      } else if (spent + cost > limit) {
        refusal = "the privacy budget has too little left for this report";
      } else {
        refusal = null;
        state.charges.put(Math.max(now, state.lastTime() + 1), cost);
      }
      return state.text();
    }
  }
}
