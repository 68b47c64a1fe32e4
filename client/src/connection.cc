#include "client/src/connection.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "grpcpp/create_channel.h"
#include "grpcpp/security/credentials.h"

namespace sketchd {

Connection::Connection(const std::string& address, const ClientOptions& options)
    : options_(options),
      reconnects_soon_(true),
      server_(absl::StrCat("the server at ", address)) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(256 << 20);  // Column names can be many.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  for (const char* loopback : {"127.", "localhost:", "[::1]:"}) {
    if (address.starts_with(loopback))
      arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  }
  channel_ = grpc::CreateCustomChannel(
      address, grpc::InsecureChannelCredentials(), arguments);
}

// gRPC 1.51 now and then takes a good connection for a failed one, because it
// reads errno too late. A call would fail at once, though the next attempt
// works.
const std::shared_ptr<grpc::Channel>& Connection::ChannelForCall() const {
  constexpr std::chrono::milliseconds kTwoMoreAttempts(500);
  if (reconnects_soon_ &&
      channel_->GetState(/*try_to_connect=*/true) != GRPC_CHANNEL_READY) {
    channel_->WaitForConnected(std::chrono::system_clock::now() +
                               std::min(kTwoMoreAttempts, options_.timeout));
  }
  return channel_;
}

void Connection::Route(const std::string& stream,
                       grpc::ClientContext& context) {
  // gRPC aborts on other bytes in a header. The server will refuse the name.
  if (!stream.empty() && stream.size() <= 1024 &&
      std::all_of(stream.begin(), stream.end(), absl::ascii_isgraph)) {
    context.AddMetadata("sketchd-stream", stream);
  }
}

absl::Status Connection::Explain(const grpc::Status& status) const {
  switch (status.error_code()) {
    case grpc::StatusCode::UNAVAILABLE:
      return absl::UnavailableError(absl::StrCat(server_, " is not available (",
                                                 status.error_message(), ")"));
    case grpc::StatusCode::DEADLINE_EXCEEDED:
      return absl::DeadlineExceededError(absl::StrCat(
          server_, " did not answer within ",
          std::chrono::duration<double>(options_.timeout).count(), " s"));
    default:  // The two libraries number their codes alike.
      return {static_cast<absl::StatusCode>(status.error_code()),
              status.error_message()};
  }
}

}  // namespace sketchd
