#include "server/ingest/remote_write.h"

#include <vector>

#include "absl/hash/hash.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "server/ingest/write_decoder.h"

namespace sketchd::server {
namespace {

constexpr size_t kRememberedLosses = 1 << 16;

std::vector<uint64_t> HashesOf(const StreamSamples& stream) {
  const SampleBatch& samples = stream.samples;
  std::vector<uint64_t> hashes(std::ssize(samples.values));
  for (int i = 0; i < std::ssize(samples.values); ++i)
    hashes[i] =
        absl::HashOf(stream.name, samples.NameAt(i), samples.unix_nanos[i]);
  return hashes;
}

}  // namespace

std::optional<HttpResponse> RemoteWrite::CheckHeaders(
    const HttpRequest& request) const {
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

bool RemoteWrite::IsNews(std::span<const uint64_t> hashes) {
  const MutexLock lock(mutex_);
  for (const uint64_t hash : hashes) {
    if (reported_.contains(hash)) return false;
  }
  if (hashes.empty()) return false;
  reported_.insert(hashes[0]);
  oldest_first_.push_back(hashes[0]);
  if (oldest_first_.size() > kRememberedLosses) {
    reported_.erase(oldest_first_.front());
    oldest_first_.pop_front();
  }
  return true;
}

HttpResponse RemoteWrite::Respond(const HttpRequest& /*request*/,
                                  const std::string& body, Principal& principal,
                                  const Sender& sender) {
  const absl::StatusOr<std::string> scope = principal.Narrow("");
  if (!scope.ok()) return Refusal(scope.status());
  const absl::StatusOr<SortedSamples> sorted =
      DecodeWrite(body, parts_.namer, types_, *scope, parts_.memory);
  if (!sorted.ok()) return Refusal(sorted.status());
  const absl::StatusOr<Losses> losses = Deliver(*sorted, principal, sender);
  if (!losses.ok()) return Refusal(losses.status());
  if (losses->description.empty()) return {204};
  bool news = IsNews(sorted->invalid);
  for (const StreamSamples* stream : losses->streams)
    news = IsNews(HashesOf(*stream)) || news;
  return news ? HttpResponse::Text(400, losses->description)
              : HttpResponse{204};
}

}  // namespace sketchd::server
