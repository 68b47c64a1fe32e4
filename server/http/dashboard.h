#ifndef SKETCHD_SERVER_HTTP_DASHBOARD_H_
#define SKETCHD_SERVER_HTTP_DASHBOARD_H_

#include <optional>
#include <string>

#include "server/base/http_message.h"
#include "server/stream/registry.h"

namespace sketchd::server {

// One of the dashboard's own files, which hold no data.
std::optional<HttpResponse> DashboardFile(const std::string& path);

// What its two views show, as JSON.
HttpResponse FleetData(const Registry& registry, const std::string& prefix,
                       const std::string& part, bool one_shard);
HttpResponse StreamData(const Stream& stream, int64_t unix_seconds);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_HTTP_DASHBOARD_H_
