import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertThrows;
import static org.junit.Assert.assertTrue;

import com.sun.net.httpserver.HttpServer;
import java.io.File;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import ldptransforms.BudgetError;
import org.apache.beam.sdk.Pipeline;
import org.apache.beam.sdk.io.TextIO;
import org.apache.beam.sdk.transforms.Create;
import org.apache.beam.sdk.transforms.ParDo;
import org.junit.Rule;
import org.junit.Test;
import org.junit.rules.TemporaryFolder;

/** Runs the examples with the plan of docs/protocol.md, whose epsilon is 2. */
public class ExamplesTest {
  private static final String REPORT = "Ab40f8vzDM[A-Za-z0-9+/]{6}";

  @Rule public final TemporaryFolder folder = new TemporaryFolder();

  private static String block(String page, String language) throws IOException {
    String text = Files.readString(Path.of("../../../docs", page));
    return text.split("```" + language + "\n")[1].split("```")[0];
  }

  @Test
  public void theDocsShowTheseFiles() throws IOException {
    String kotlin = Files.readString(Path.of("src/main/kotlin/DailyReport.kt"));
    String java = Files.readString(Path.of("src/main/java/RandomizeFn.java"));
    assertEquals(kotlin.split("\n\n", 2)[1], block("clients.md", "kotlin"));
    assertEquals(java.split("\n\n", 2)[1], block("clients.md", "java"));
  }

  @Test
  public void theAppSendsReportsUntilItsBudgetIsSpent() throws IOException {
    byte[] plan = block("protocol.md", "json").getBytes(UTF_8);
    List<String> posts = new CopyOnWriteArrayList<>();
    HttpServer server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    server.createContext(
        "/plan.json",
        exchange -> {
          exchange.sendResponseHeaders(200, plan.length);
          exchange.getResponseBody().write(plan);
          exchange.close();
        });
    server.createContext(
        "/reports",
        exchange -> {
          String body = new String(exchange.getRequestBody().readAllBytes(), UTF_8);
          posts.add(exchange.getRequestMethod() + " " + exchange.getRequestURI() + " " + body);
          exchange.sendResponseHeaders(204, -1);
          exchange.close();
        });
    server.start();
    try {
      String address = "http://127.0.0.1:" + server.getAddress().getPort();
      File files = folder.getRoot();
      for (int count = 0; count < 14; count++) {
        assertTrue(DailyReportKt.sendDailyReport(address, files, "fr", count < 7 ? "tea" : null));
      }
      assertThrows(
          BudgetError.class, () -> DailyReportKt.sendDailyReport(address, files, "fr", "tea"));
    } finally {
      server.stop(0);
    }
    String post = "POST /reports\\?country=fr " + REPORT;
    assertEquals(14, posts.stream().filter(each -> each.matches(post)).count());
  }

  @Test
  public void thePipelineWritesOneReportForEachValue() throws IOException {
    Path log = folder.getRoot().toPath().resolve("reports.log");
    Pipeline pipeline = Pipeline.create();
    pipeline
        .apply(Create.of("tea", "", "a long value"))
        .apply(ParDo.of(new RandomizeFn(block("protocol.md", "json"))))
        .apply(TextIO.write().to(log.toString()).withoutSharding());
    pipeline.run().waitUntilFinish();
    assertTrue(Files.readString(log).matches("(" + REPORT + "\\R){3}"));
  }
}
