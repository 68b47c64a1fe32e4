#include "server/ingest/remote_write.h"

#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/common/text.h"
#include "client/common/wire.h"

namespace sketchd::server {
namespace {

// Prometheus sends the whole request again after a 5xx, and holds up all else
// until it gets through. So only temporary failures get one.
bool IsRetryable(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status) ||
         absl::IsCancelled(status) || absl::IsNotFound(status) ||
         IsOverloaded(status);
}

}  // namespace

std::optional<HttpResponse> RemoteWrite::CheckHeaders(
    const HttpRequest& request) {
  const std::string type =
      absl::StrReplaceAll(absl::AsciiStrToLower(request.Header("content-type")),
                          {{" ", ""}, {"\"", ""}});
  if (type != "application/x-protobuf" &&
      type != "application/x-protobuf;proto=prometheus.writerequest")
    return HttpResponse::Text(
        415,
        "this takes remote write 1.0, as Content-Type: application/x-protobuf");
  if (!absl::EqualsIgnoreCase(request.Header("content-encoding"), "snappy"))
    return HttpResponse::Text(415, "this takes Content-Encoding: snappy");
  return std::nullopt;
}

HttpResponse RemoteWrite::Respond(const std::string& body, Principal& principal,
                                  const std::string& token) {
  const absl::StatusOr<DecodedWrite> decoded =
      DecodeWrite(body, namer_, step_millis_, memory_);
  if (const absl::Status& status = decoded.status(); !status.ok())
    return HttpResponse::Text(IsRetryable(status)               ? 503
                              : absl::IsInvalidArgument(status) ? 400
                                                                : 413,
                              status.message());
  for (const v1::WriteSamplesRequest& stream : decoded->streams) {
    const absl::Status allowed = principal.Allow(Role::kWrite, stream.name());
    if (allowed.ok()) continue;
    for (const auto& lost : decoded->streams)
      totals_[kStreamRefused] += lost.samples().values_size();
    return HttpResponse::Text(
        403, absl::StrCat(AboutStream(stream.name()), allowed.message()));
  }
  return Deliver(*decoded, token);
}

HttpResponse RemoteWrite::Deliver(const DecodedWrite& decoded,
                                  const std::string& token) {
  const size_t streams = decoded.streams.size();
  std::vector<v1::SampleCounts> counts(streams);
  std::vector<CommitFuture> commits(streams);
  for (size_t i = 0; i < streams; ++i)
    commits[i] = sink_.Write(decoded.streams[i], token, counts[i]);

  std::array<uint64_t, kOutcomes> outcomes{};
  std::string retry;
  std::string refusal;
  for (size_t i = 0; i < streams; ++i) {
    const v1::WriteSamplesRequest& stream = decoded.streams[i];
    if (const absl::Status stored = commits[i].Wait(); !stored.ok()) {
      (IsRetryable(stored) ? retry : refusal) =
          AboutStream(stream.name()) + CauseOf(stored);
      outcomes[kStreamRefused] += stream.samples().values_size();
      continue;
    }
    totals_[kAccepted] += counts[i].accepted();
    outcomes[kDuplicate] += counts[i].duplicate();
    outcomes[kNoValue] += counts[i].no_value();
    outcomes[kLate] += counts[i].late();
    outcomes[kOverColumnLimit] += counts[i].over_column_limit();
  }
  // The rest is counted when it comes again.
  if (!retry.empty()) return HttpResponse::Text(503, retry);
  outcomes[kIgnored] = decoded.ignored;
  outcomes[kInvalid] = decoded.invalid;
  std::string dropped;
  for (size_t outcome = 0; outcome < kOutcomes; ++outcome) {
    totals_[outcome] += outcomes[outcome];
    if (outcome >= kInvalid && outcomes[outcome] > 0)
      absl::StrAppend(&dropped, dropped.empty() ? "" : ", ",
                      Grouped(outcomes[outcome]), " ", kOutcomeNames[outcome]);
  }
  if (dropped.empty()) return {204};
  return HttpResponse::Text(
      400, absl::StrCat("some samples were dropped (", dropped,
                        "), and the rest stored", refusal.empty() ? "" : "; ",
                        refusal));
}

}  // namespace sketchd::server
