#include "server/rpc/call.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "grpcpp/impl/codegen/proto_utils.h"
#include "proto/text.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

using Completion = std::function<void(bool ok)>;
using Wire = grpc::SerializationTraits<google::protobuf::Message>;

}  // namespace

void RunCompletion(void* tag, bool ok) {
  const std::unique_ptr<Completion> completion(static_cast<Completion*>(tag));
  (*completion)(ok);
}

void* Call::Tag(Completion then) {
  return new Completion([self = shared_from_this(),
                         then = std::move(then)](bool ok) { then(ok); });
}

void Call::Start(const Acceptor& accept, bool single_request,
                 std::function<void()> on_accepted) {
  void* when_over = Tag([this](bool /*ok*/) {
    over_ = true;
    handler_->OnCancel();
  });
  context_.AsyncNotifyWhenDone(when_over);
  accept(&context_, &incoming_, &channel_,
         Tag([=, this, on_accepted = std::move(on_accepted)](bool ok) {
           // gRPC never reports the end of a call that did not begin.
           if (!ok) return RunCompletion(when_over, false);
           on_accepted();
           const auto& headers = context_.client_metadata();
           if (const auto header = headers.find("sketchd-stream");
               header != headers.end()) {
             routed_as_.assign(header->second.data(), header->second.size());
           }
           single_request ? HandleRequest() : Read();
         }));
}

void Call::Read() {
  channel_.Read(&incoming_, Tag([this](bool ok) {
    ok ? HandleRequest() : Run(handler_->OnNoRequest());
  }));
}

void Call::HandleRequest() {
  if (!Wire::Deserialize(&incoming_, &handler_->request()).ok()) {
    return Finish(absl::InvalidArgumentError(absl::StrCat(
        "the request is not a valid ", handler_->request().GetTypeName())));
  }
  Run(handler_->OnRequest(routed_as_));
}

void Call::Run(absl::StatusOr<Job> job) {
  if (!job.ok()) return Finish(job.status());
  auto task = [this, self = shared_from_this(), run = std::move(job->run)] {
    Proceed(over_ ? absl::CancelledError("the call was cancelled") : run());
  };
  job->executor == nullptr ? task() : job->executor->Submit(std::move(task));
}

void Call::Proceed(const absl::StatusOr<Next>& outcome) {
  if (!outcome.ok() || *outcome == Next::kFinish)
    return Finish(outcome.status());
  const Next next = *outcome;
  grpc::ByteBuffer outgoing;
  if (bool owned = false;
      next != Next::kRead &&
      !Wire::Serialize(handler_->response(), &outgoing, &owned).ok()) {
    return Finish(
        absl::ResourceExhaustedError("the response is too large to send"));
  }
  handler_->Reset();
  if (next == Next::kRead) return Read();
  if (next == Next::kSendAndFinish) {
    return channel_.WriteAndFinish(outgoing, {}, grpc::Status::OK,
                                   Tag([](bool /*ok*/) {}));
  }
  channel_.Write(outgoing, Tag([this, next](bool ok) {
                   if (!ok)
                     return Finish(absl::CancelledError("the client has gone"));
                   next == Next::kSendAndRead ? Read()
                                              : Run(handler_->OnNoRequest());
                 }));
}

void Call::Finish(const absl::Status& status) {
  std::string message(status.message());
  if (!status.ok()) {
    const std::string& stream = handler_->stream_name();
    if (!stream.empty())
      message = absl::StrCat("stream ", Quoted(stream), ": ", message);
    spdlog::debug("{} ended with {}: {}", method_,
                  absl::StatusCodeToString(status.code()), message);
  }
  // The two libraries number their codes alike.
  channel_.Finish({static_cast<grpc::StatusCode>(status.code()), message},
                  Tag([](bool /*ok*/) {}));
}

}  // namespace sketchd::server
