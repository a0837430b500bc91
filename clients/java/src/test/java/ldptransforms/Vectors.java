package ldptransforms;

import static org.junit.Assert.assertFalse;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.List;

/** Reads the files of test vectors that all clients share. */
final class Vectors {
  private Vectors() {}

  static List<JsonObject> read(String name) throws IOException {
    byte[] bytes = Files.readAllBytes(Paths.get("../../test_vectors/v1", name + ".json"));
    return objects(JsonParser.parseString(new String(bytes, StandardCharsets.UTF_8)));
  }

  static List<JsonObject> objects(JsonElement array) {
    List<JsonObject> objects = new ArrayList<>();
    array.getAsJsonArray().forEach(each -> objects.add(each.getAsJsonObject()));
    assertFalse(objects.isEmpty());
    return objects;
  }

  /** The plan of the first set of reports that has this name. */
  static Plan plan(String name) throws IOException {
    return plan(read("reports").stream().filter(s -> text(s, "name").equals(name)).findAny().get());
  }

  static Plan plan(JsonObject set) {
    return Plan.fromJson(set.get("plan").toString());
  }

  static String text(JsonObject object, String name) {
    return object.get(name).isJsonNull() ? null : object.get(name).getAsString();
  }

  static Object value(Plan plan, JsonElement value) {
    return value.isJsonNull() ? null : Answer.value(plan, value.getAsString());
  }

  static List<Object> values(Plan plan, JsonElement array) {
    List<Object> values = new ArrayList<>();
    array.getAsJsonArray().forEach(each -> values.add(value(plan, each)));
    return values;
  }
}
