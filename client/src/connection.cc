#include "client/src/connection.h"

#include <algorithm>
#include <random>
#include <thread>

#include "absl/strings/ascii.h"
#include "absl/strings/cord.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/common/wire.h"
#include "grpcpp/create_channel.h"
#include "grpcpp/security/credentials.h"

namespace sketchd {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kMaxBackoff(2000);

uint64_t RandomBits() {
  std::random_device device;
  return std::uniform_int_distribution<uint64_t>()(device);
}

// gRPC aborts on other bytes in a header.
bool FitsHeader(const std::string& text) {
  return !text.empty() && text.size() <= 4096 &&
         std::all_of(text.begin(), text.end(), absl::ascii_isgraph);
}

}  // namespace

Connection::Connection(const std::string& address, const ClientOptions& options)
    : options_(options),
      reconnects_soon_(true),
      server_(absl::StrCat("the server at ", address)) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(256 << 20);  // Column names can be many.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, kMaxBackoff.count());
  // A server whose machine has vanished closes no connection.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 20'000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  for (const char* loopback : {"127.", "localhost:", "[::1]:"}) {
    if (address.starts_with(loopback))
      arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  }
  const std::optional<TlsOptions>& tls = options.tls;
  if (tls && !tls->server_name.empty())
    arguments.SetSslTargetNameOverride(tls->server_name);
  channel_ = grpc::CreateCustomChannel(
      address,
      tls ? grpc::SslCredentials({tls->authority, tls->key, tls->certificate})
          : grpc::InsecureChannelCredentials(),
      arguments);
}

Connection::Connection(const Connection& other, std::string token)
    : channel_(other.channel_),
      options_(other.options_),
      reconnects_soon_(other.reconnects_soon_),
      server_(other.server_),
      reached_(other.reached_.load()) {
  options_.token = std::move(token);
}

// gRPC 1.51 now and then takes a good connection for a failed one, because it
// reads errno too late. A call would fail at once, though the next attempt
// works.
const std::shared_ptr<grpc::Channel>& Connection::ChannelForCall() const {
  constexpr milliseconds kTwoMoreAttempts(500);
  if (reconnects_soon_ &&
      (channel_->GetState(/*try_to_connect=*/true) == GRPC_CHANNEL_READY ||
       channel_->WaitForConnected(
           std::chrono::system_clock::now() +
           std::min(kTwoMoreAttempts, options_.timeout)))) {
    reached_ = true;
  }
  return channel_;
}

v1::SketchService::Stub& Connection::StubForCall() const {
  ChannelForCall();
  std::call_once(stub_once_,
                 [this] { stub_ = v1::SketchService::NewStub(channel_); });
  return *stub_;
}

// What does not fit is left out, and the server then says what is wrong.
void Connection::AddHeaders(const std::string& stream,
                            grpc::ClientContext& context) const {
  if (FitsHeader(stream)) context.AddMetadata(kStreamHeader, stream);
  if (FitsHeader(options_.token))
    context.AddMetadata("authorization", "Bearer " + options_.token);
}

absl::Status Connection::TimedOut() const {
  return absl::DeadlineExceededError(absl::StrCat(
      server_, " did not answer within ",
      std::chrono::duration<double>(options_.timeout).count(), " s"));
}

absl::Status Connection::Explain(const grpc::Status& status,
                                 const grpc::ClientContext& context) const {
  switch (status.error_code()) {
    case grpc::StatusCode::DEADLINE_EXCEEDED:
      return TimedOut();
    // The server never gives the last three. They come of a broken connection.
    case grpc::StatusCode::UNAVAILABLE:
    case grpc::StatusCode::CANCELLED:
    case grpc::StatusCode::INTERNAL:
    case grpc::StatusCode::UNKNOWN:
      return absl::UnavailableError(absl::StrCat(server_, " is not available (",
                                                 status.error_message(), ")"));
    default:
      reached_ = true;
  }
  // The two libraries number their codes alike.
  absl::Status converted(static_cast<absl::StatusCode>(status.error_code()),
                         status.error_message());
  const auto& trailers = context.GetServerTrailingMetadata();
  if (trailers.contains(kShardedTrailer))
    converted.SetPayload(kShardedTrailer, absl::Cord());
  if (const auto cause = trailers.find(kCauseTrailer);
      options_.attach_causes && cause != trailers.end()) {
    converted.SetPayload(kCauseTrailer,
                         absl::Cord(absl::string_view(cause->second.data(),
                                                      cause->second.size())));
  }
  // When its own buffers are full, gRPC resets a call.
  if (absl::IsResourceExhausted(converted) &&
      (trailers.contains(kOverloadedTrailer) ||
       absl::StrContains(status.error_message(), "RST_STREAM"))) {
    converted.SetPayload(kOverloadedTrailer, absl::Cord());
  }
  return converted;
}

bool Connection::IsRetryable(const absl::Status& failure) const {
  return failure.GetPayload(kOverloadedTrailer).has_value() ||
         (absl::IsUnavailable(failure) &&
          (reached_ || options_.wait_for_server));
}

Producer Connection::TakeProducer(const std::string& stream) const {
  const std::lock_guard lock(mutex_);
  if (auto idle = idle_producers_.extract(stream))
    return std::move(idle.mapped());
  return {absl::StrCat(absl::Hex(RandomBits(), absl::kZeroPad16),
                       absl::Hex(RandomBits(), absl::kZeroPad16))};
}

void Connection::ReturnProducer(const std::string& stream,
                                Producer producer) const {
  constexpr size_t kMaxIdle = 100'000;
  const std::lock_guard lock(mutex_);
  if (idle_producers_.size() < kMaxIdle)
    idle_producers_.emplace(stream, std::move(producer));
}

std::chrono::system_clock::time_point Connection::Deadline() const {
  return std::chrono::system_clock::now() +
         std::min(options_.timeout, kMaxWait);
}

bool Backoff::Retry(const absl::Status& failure) {
  constexpr milliseconds kInitialBackoff(20);
  const ClientOptions& options = connection_.options();
  const auto now = std::chrono::steady_clock::now();
  if (backoff_ == milliseconds(0))
    give_up_ = now + std::min(options.retry_for, kMaxWait);
  if (!connection_.IsRetryable(failure) || now >= give_up_) return false;
  if (options.on_retry) options.on_retry(failure);
  backoff_ = std::clamp(2 * backoff_, kInitialBackoff, kMaxBackoff);
  // At random, so that a fleet does not come back all at once.
  std::this_thread::sleep_until(std::min(
      give_up_, now + backoff_ / 2 +
                    milliseconds(RandomBits() % (backoff_.count() / 2))));
  return true;
}

}  // namespace sketchd
