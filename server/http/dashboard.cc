#include "server/http/dashboard.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/json.h"
#include "dashboard_assets.h"
#include "server/http/fleet.h"

namespace sketchd::server {
namespace {

constexpr size_t kListedStreams = 200;
constexpr size_t kScoresInList = 60;

// The page tells how old a row is by the server's clock, not the browser's.
HttpResponse JsonResponse(Json object, int64_t now) {
  object["now"] = now;
  return {200, JsonLine(object), "application/json"};
}

Json Described(const Stream& stream, const v1::Stream& description,
               int64_t now) {
  Json object = ToJson(description);
  object["silent"] = stream.view()->IsSilent(now);
  return object;
}

Json Listed(const Stream& stream, int64_t now) {
  v1::Stream description = stream.Describe();
  description.clear_latest_model();
  description.clear_online_spectrum();
  Json object = Described(stream, description, now);
  Json& trend = object["trend"] = Json::array();
  for (const ScoreHistory::Point& point :
       stream.view()->scores.Last(kScoresInList)) {
    const float ratio = point.score / point.threshold;
    trend.push_back(ToJson(ratio >= 0 ? std::min(ratio, 1e9F) : 0));
  }
  return object;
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
    return HttpResponse{
        200,
        absl::StrCat(k_dygraph_min_js, "\n", k_chart_js, k_format_js,
                     k_fleet_view_js, k_stream_view_js, k_dashboard_js),
        "text/javascript; charset=utf-8"};
  }
  return std::nullopt;
}

HttpResponse FleetData(const Registry& registry, const std::string& prefix,
                       const std::string& part, bool one_shard) {
  const Fleet fleet = Fleet::Survey(registry, prefix, part, kListedStreams);
  const Store* store = registry.resources().store;
  const int64_t now = registry.resources().clock.UnixSeconds();
  Json object = {
      {"total", fleet.streams},
      {"in_incident", fleet.in_incident},
      {"warming_up", fleet.warming_up},
      {"not_loaded", fleet.not_loaded},
      {"one_shard", one_shard},
      {"storage_fault",
       store != nullptr ? std::string(store->health().message()) : ""}};
  Json& streams = object["streams"] = Json::array();
  for (const auto& stream : fleet.first)
    streams.push_back(Listed(*stream, now));
  return JsonResponse(std::move(object), now);
}

HttpResponse StreamData(const Stream& stream, int64_t unix_seconds) {
  v1::GetStreamRequest details;
  details.set_include_incidents(true);
  details.set_include_recent_scores(true);
  return JsonResponse(Described(stream, stream.Describe(details), unix_seconds),
                      unix_seconds);
}

}  // namespace sketchd::server
