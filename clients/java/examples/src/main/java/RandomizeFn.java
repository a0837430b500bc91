import ldptransforms.Client;
import ldptransforms.Plan;
import org.apache.beam.sdk.transforms.DoFn;

class RandomizeFn extends DoFn<String, String> {
  private final String planJson;
  private transient Client client;

  RandomizeFn(String planJson) {
    this.planJson = planJson;
  }

  @Setup
  public void setUp() {
    client = new Client(Plan.fromJson(planJson), 4);
  }

  @ProcessElement
  public void process(@Element String value, OutputReceiver<String> reports) {
    reports.output(Client.toBase64(client.report(value)));
  }
}
