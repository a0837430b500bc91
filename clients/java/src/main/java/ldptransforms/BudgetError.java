package ldptransforms;

/** A report that the budget refused. The value was not looked at. */
public final class BudgetError extends RuntimeException {
  private static final long serialVersionUID = 1;

  BudgetError(String message, Throwable cause) {
    super(message, cause);
  }
}
