#include "server/ingest/forwarder.h"

#include <chrono>
#include <utility>

#include "client/common/status_macros.h"

namespace sketchd::server {
namespace {

// They only wait for the network and the shards' disks.
constexpr int kCallsAtOnce = 32;

// How long a shard passes on the samples of streams that have moved away.
constexpr std::chrono::minutes kHandOver(15);

// How long the proxy's word is kept, and for how many streams.
constexpr std::chrono::seconds kRouteLifetime(30);
constexpr size_t kMaxRoutes = 100'000;

absl::Status OnAnotherShard() {
  return absl::OutOfRangeError("it is on another shard");
}

// Prometheus does the retrying, and gives a request 30 s.
ClientOptions WithoutRetries(ClientOptions options) {
  options.timeout = std::chrono::seconds(10);
  options.retry_for = {};
  options.attach_causes = true;
  return options;
}

}  // namespace

Forwarder::Forwarder(const std::string& proxy, ClientOptions options,
                     const Registry& registry, SampleSink& local)
    : client_(proxy, WithoutRetries(std::move(options))),
      registry_(registry),
      local_(local),
      callers_(kCallsAtOnce) {}

bool Forwarder::HasJustMoved(const std::string& stream) {
  const Fences& fences = registry_.context().fences;
  const Clock::TimePoint now = registry_.resources().clock.Now();
  const bool fenced = !fences.Check(stream).ok();
  const uint64_t generation = fences.generation();
  const MutexLock lock(mutex_);
  if (generation > fences_) {
    fences_ = generation;
    fences_changed_ = now;
  }
  return fenced && now - fences_changed_ < kHandOver;
}

bool Forwarder::IsKnownElsewhere(const std::string& stream, int shard) {
  const Clock::TimePoint now = registry_.resources().clock.Now();
  const MutexLock lock(mutex_);
  if (now - elsewhere_since_ > kRouteLifetime) {
    elsewhere_.clear();
    elsewhere_since_ = now;
  }
  return elsewhere_.contains(std::pair(stream, shard));
}

absl::Status Forwarder::Forward(const StreamSamples& request,
                                const Sender& sender,
                                v1::SampleCounts& counts) {
  const Client client = client_.WithToken(sender.token);
  if (sender.shard) {
    ASSIGN_OR_RETURN(const bool own,
                     client.IsOnShard(request.name, *sender.shard));
    if (!own) {
      const MutexLock lock(mutex_);
      if (elsewhere_.size() < kMaxRoutes)
        elsewhere_.emplace(request.name, *sender.shard);
      return OnAnotherShard();
    }
  }
  v1::WriteSamplesRequest message;
  message.set_name(request.name);
  *message.mutable_samples() = request.samples.ToMessage();
  ASSIGN_OR_RETURN(counts, client.WriteSamples(message));
  return absl::OkStatus();
}

CommitFuture Forwarder::Write(const StreamSamples& request,
                              const Sender& sender, v1::SampleCounts& counts) {
  const std::string& stream = request.name;
  if (sender.shard && registry_.Find(stream).ok())
    return local_.Write(request, sender, counts);
  Sender passed_on = sender;
  if (sender.shard && HasJustMoved(stream)) passed_on.shard.reset();
  CommitFuture commit = CommitFuture::Pending();
  if (passed_on.shard && IsKnownElsewhere(stream, *passed_on.shard)) {
    commit.Settle(OnAnotherShard());
    return commit;
  }
  callers_.Submit([this, &request, &counts, commit, passed_on] {
    const absl::Status status = Forward(request, passed_on, counts);
    // Shards may learn of a new token a moment apart.
    commit.Settle(absl::IsUnauthenticated(status)
                      ? absl::UnavailableError(status.message())
                      : status);
  });
  return commit;
}

}  // namespace sketchd::server
