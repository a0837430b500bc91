import java.util.Map;
import org.apache.beam.sdk.Pipeline;
import org.apache.beam.sdk.extensions.python.PythonExternalTransform;
import org.apache.beam.sdk.io.TextIO;
import org.apache.beam.sdk.options.Description;
import org.apache.beam.sdk.options.PipelineOptions;
import org.apache.beam.sdk.options.PipelineOptionsFactory;
import org.apache.beam.sdk.options.Validation.Required;
import org.apache.beam.sdk.schemas.Schema;
import org.apache.beam.sdk.transforms.MapElements;
import org.apache.beam.sdk.values.PCollection;
import org.apache.beam.sdk.values.Row;
import org.apache.beam.sdk.values.TypeDescriptors;

/**
 * Finds the ten most common drinks of each country from devices' reports, in a Java job.
 *
 * <p>A line of the input is a country, a comma and a report in base64. A line of the output is a
 * country, a drink and its estimated count, with tabs between them.
 */
public class TopDrinks {
  private static final String FIND = "ldp_transforms.beam.yaml_provider.find_heavy_hitters";
  private static final Schema REPORTS =
      Schema.builder().addStringField("country").addStringField("report").build();

  public interface Options extends PipelineOptions {
    @Description("The files of reports")
    @Required
    String getInput();

    void setInput(String value);

    @Description("The plan's file, which the expansion service reads")
    @Required
    String getPlan();

    void setPlan(String value);

    @Description("The start of the output files' names")
    @Required
    String getOutput();

    void setOutput(String value);

    @Description("HOST:PORT of a Python expansion service that has ldp-transforms installed")
    @Required
    String getExpansionService();

    void setExpansionService(String value);
  }

  private static Row parse(String line) {
    String[] cells = line.split(",", 2);
    return Row.withSchema(REPORTS).addValues(cells[0], cells.length > 1 ? cells[1] : "").build();
  }

  private static String format(Row row) {
    return row.getString("country") + "\t" + row.getString("value") + "\t" + row.getInt64("count");
  }

  public static void main(String[] args) {
    Options options = PipelineOptionsFactory.fromArgs(args).withValidation().as(Options.class);
    Pipeline pipeline = Pipeline.create(options);

    PCollection<Row> reports =
        pipeline
            .apply(TextIO.read().from(options.getInput()))
            .apply("Parse", MapElements.into(TypeDescriptors.rows()).via(TopDrinks::parse))
            .setRowSchema(REPORTS);

    // For rows with raw values, give "value" in place of "report".
    Map<String, Object> settings =
        Map.of("plan", options.getPlan(), "report", "report", "key", "country", "top_k", 10);
    PCollection<Row> hitters =
        reports.apply(
            PythonExternalTransform.<PCollection<Row>, PCollection<Row>>from(
                    FIND, options.getExpansionService())
                .withKwargs(settings));

    hitters
        .apply("Format", MapElements.into(TypeDescriptors.strings()).via(TopDrinks::format))
        .apply(TextIO.write().to(options.getOutput()));
    pipeline.run().waitUntilFinish();
  }
}
