import java.io.File
import java.net.HttpURLConnection
import java.net.URL
import ldptransforms.Budget
import ldptransforms.Client
import ldptransforms.Plan

fun sendDailyReport(collector: String, folder: File, country: String, value: String?): Boolean {
    val plan = Plan.fromJson(URL("$collector/plan.json").readText())
    val options = Client.Options().budget(Budget(28.0, 7.0, File(folder, "ldp-budget")))
    val report = Client.toBase64(Client(plan, 4.0, options).report(value))
    val post = URL("$collector/reports?country=$country").openConnection() as HttpURLConnection
    post.doOutput = true
    post.outputStream.use { it.write(report.toByteArray()) }
    return post.responseCode == 204
}
