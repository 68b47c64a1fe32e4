#include "server/http/dashboard.h"

#include <ctime>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "dashboard_assets.h"
#include "proto/json.h"
#include "proto/silence.h"
#include "server/http/fleet.h"

namespace sketchd::server {
namespace {

constexpr size_t kListedStreams = 200;
constexpr size_t kScoresInList = 60;

// The page tells how old a row is by the server's clock, not the browser's.
HttpResponse Json(const std::string& members) {
  return {200,
          absl::StrCat(R"({"now": )", std::time(nullptr), ", ", members, "}\n"),
          "application/json"};
}

std::string MembersOf(const v1::Stream& stream) {
  return absl::StrCat(JsonMembers(stream), R"(, "silent": )",
                      IsSilent(stream) ? "true" : "false");
}

void AppendListed(std::string* out, const std::shared_ptr<Stream>& stream) {
  v1::Stream listed = stream->Describe();
  listed.clear_latest_model();
  listed.clear_online_spectrum();
  const auto append_ratio = [](std::string* ratios,
                               const v1::RecentScore& score) {
    const float ratio = score.score() / score.threshold();
    absl::StrAppend(ratios, ratio >= 0 ? std::min(ratio, 1e9F) : 0);
  };
  absl::StrAppend(out, "{", MembersOf(listed), R"(, "trend": [)",
                  absl::StrJoin(stream->view()->scores.Last(kScoresInList), ",",
                                append_ratio),
                  "]}");
}

}  // namespace

std::optional<HttpResponse> DashboardFile(const std::string& path) {
  if (path == "/")
    return HttpResponse{200, k_dashboard_html, "text/html; charset=utf-8"};
  if (path == "/dashboard.css")
    return HttpResponse{
        200, absl::StrCat(k_dygraph_css, k_page_css, k_dashboard_css),
        "text/css; charset=utf-8"};
  if (path == "/dashboard.js") {
    return HttpResponse{200,
                        absl::StrJoin<absl::string_view>(
                            {k_dygraph_min_js, k_chart_js, k_format_js,
                             k_fleet_view_js, k_stream_view_js, k_dashboard_js},
                            "\n"),
                        "text/javascript; charset=utf-8"};
  }
  return std::nullopt;
}

HttpResponse FleetData(const Registry& registry, const std::string& prefix,
                       const std::string& part, bool one_shard) {
  const Fleet fleet = Fleet::Survey(registry, prefix, part, kListedStreams);
  const Store* store = registry.resources().store;
  return Json(absl::StrCat(
      R"("total": )", fleet.streams, R"(, "in_incident": )", fleet.in_incident,
      R"(, "warming_up": )", fleet.warming_up, R"(, "not_loaded": )",
      fleet.not_loaded, R"(, "one_shard": )", one_shard ? "true" : "false",
      R"(, "storage_fault": )",
      JsonString(store != nullptr ? std::string(store->health().message())
                                  : ""),
      R"(, "streams": [)", absl::StrJoin(fleet.first, ",\n", AppendListed),
      "]"));
}

HttpResponse StreamData(const Stream& stream) {
  v1::GetStreamRequest details;
  details.set_include_incidents(true);
  details.set_include_recent_scores(true);
  return Json(MembersOf(stream.Describe(details)));
}

}  // namespace sketchd::server
