package ldptransforms;

/** A plan that breaks the protocol, or whose epsilon is above the app's limit. */
public final class PlanError extends IllegalArgumentException {
  private static final long serialVersionUID = 1;

  PlanError(String message) {
    super(message);
  }
}
