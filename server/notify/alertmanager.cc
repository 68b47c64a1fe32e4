#include "server/notify/alertmanager.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "absl/time/time.h"
#include "client/common/incident_words.h"
#include "client/common/json.h"
#include "client/common/spelling.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

constexpr char kAlertsPath[] = "/api/v2/alerts";
constexpr size_t kAlertsPerRequest = 256;
constexpr double kTimeoutSeconds = 5;

std::string Rfc3339(int64_t unix_seconds) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ",
                          absl::FromUnixSeconds(unix_seconds),
                          absl::UTCTimeZone());
}

// Labels identify an alert. So they hold nothing that changes, and nothing by
// which two servers with the same samples would differ.
Json ToPostable(const Alert& alert, const std::string& dashboard_url) {
  const v1::RowScore& peak = alert.incident.peak_score();
  Json annotations = {
      {"summary", alert.stream + " is behaving abnormally"},
      {"columns", absl::StrJoin(peak.top_columns(), ", ",
                                [](std::string* out, const auto& column) {
                                  *out += NameOf(column);
                                })},
      {"values", DescribeValues(peak)}};
  if (!peak.top_columns().empty()) {
    const v1::TopColumn& worst = peak.top_columns(0);
    annotations["kind"] = Spelling(
        *v1::TopColumn::Kind_descriptor()->FindValueByNumber(worst.kind()));
    annotations["description"] = absl::StrCat(
        DescribeFault(peak), DescribeLaterColumns(alert.incident),
        ". At the peak, ", DescribeValues(peak), ". ",
        Grouped(alert.incident.abnormal_rows()), " rows have been abnormal.");
  }
  Json postable = {{"labels",
                    {{"alertname", "SketchdAnomaly"},
                     {"severity", "warning"},
                     {"stream", alert.stream}}},
                   {"startsAt", Rfc3339(std::min(alert.starts, alert.ends))},
                   {"endsAt", Rfc3339(alert.ends)}};
  if (!dashboard_url.empty())
    postable["generatorURL"] = annotations["dashboard"] =
        absl::StrCat(absl::StripSuffix(dashboard_url, "/"), "/#", alert.stream,
                     "?incident=", alert.incident.number());
  postable["annotations"] = std::move(annotations);
  return postable;
}

}  // namespace

absl::StatusOr<std::vector<std::unique_ptr<Alertmanager>>> Alertmanager::Start(
    const AlertmanagerOptions& options, const Registry& registry,
    NotifyTotals& totals) {
  std::vector<std::unique_ptr<Alertmanager>> all;
  for (const std::string& url : options.urls) {
    ASSIGN_OR_RETURN(HttpClient http,
                     HttpClient::Open({.url = std::string(
                                           absl::StripSuffix(url, kAlertsPath)),
                                       .ca_file = options.ca_file,
                                       .timeout_seconds = kTimeoutSeconds}));
    all.push_back(std::make_unique<Alertmanager>(
        std::move(http), options.dashboard_url, registry, totals));
  }
  return all;
}

Alertmanager::Alertmanager(HttpClient http, std::string dashboard_url,
                           const Registry& registry, NotifyTotals& totals)
    : http_(std::move(http)),
      dashboard_url_(std::move(dashboard_url)),
      totals_(totals),
      schedule_(registry),
      ticker_(std::chrono::seconds(1), [this] { SendDue(); }) {}

absl::Status Alertmanager::Send(std::span<const Alert> alerts) {
  Json body = Json::array();
  for (const Alert& alert : alerts)
    body.push_back(ToPostable(alert, dashboard_url_));
  ASSIGN_OR_RETURN(const HttpClient::Response response,
                   http_.PostJson(kAlertsPath, JsonLine(body)));
  if (response.code / 100 == 2) return absl::OkStatus();
  return absl::UnavailableError(absl::StrCat(
      http_.name(), " answered ", response.code, ": ", Quoted(response.body)));
}

void Alertmanager::SendDue() {
  const std::vector<Alert> due = schedule_.Due();
  for (std::span rest(due); !rest.empty();) {
    const auto alerts = rest.first(std::min(rest.size(), kAlertsPerRequest));
    const absl::Status sent = Send(alerts);
    if (!sent.ok()) {
      totals_.failed += rest.size();
      if (!std::exchange(failing_, true))
        spdlog::error("cannot send alerts, and will keep trying: {}",
                      std::string(sent.message()));
      return;
    }
    if (std::exchange(failing_, false))
      spdlog::info("{} takes alerts again", http_.name());
    totals_.delivered += alerts.size();
    schedule_.Delivered(alerts);
    rest = rest.subspan(alerts.size());
  }
}

}  // namespace sketchd::server
