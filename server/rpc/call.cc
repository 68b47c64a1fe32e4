#include "server/rpc/call.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/wire.h"
#include "grpcpp/support/proto_buffer_reader.h"
#include "grpcpp/support/slice.h"
#include "server/rpc/call_steps.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

using Completion = std::function<void(bool ok)>;

constexpr size_t kMaxUnsentReplies = 8;
constexpr size_t kLargestReadAhead = 2 << 20;

absl::Status Serialize(const google::protobuf::Message& message,
                       grpc::ByteBuffer& bytes) {
  const size_t size = message.ByteSizeLong();
  if (size > INT32_MAX)
    return absl::ResourceExhaustedError("the response is too large to send");
  grpc_slice filled = grpc_slice_malloc(size);
  message.SerializeWithCachedSizesToArray(GRPC_SLICE_START_PTR(filled));
  const grpc::Slice slice(filled, grpc::Slice::STEAL_REF);
  grpc::ByteBuffer(&slice, 1).Swap(&bytes);
  return absl::OkStatus();
}

}  // namespace

void RunCompletion(void* tag, bool ok) {
  const std::unique_ptr<Completion> completion(static_cast<Completion*>(tag));
  (*completion)(ok);
}

// NOLINTBEGIN(misc-no-recursion): see Advance.

void* Call::Tag(Completion then) {
  return new Completion([self = shared_from_this(),
                         then = std::move(then)](bool ok) { then(ok); });
}

std::string Call::Header(const char* name) const {
  const auto found = context_.client_metadata().find(name);
  if (found == context_.client_metadata().end()) return "";
  return {found->second.data(), found->second.size()};
}

void Call::Start(grpc::AsyncGenericService& service,
                 grpc::ServerCompletionQueue& queue, Router router) {
  void* when_over = Tag([this](bool /*ok*/) {
    {
      const MutexLock lock(mutex_);
      over_ = true;
      if (!begun_) return;
    }
    handler_->caller().gone = true;
    handler_->OnCancel();
  });
  context_.AsyncNotifyWhenDone(when_over);
  service.RequestCall(&context_, &channel_, &queue, &queue,
                      Tag([=, this, router = std::move(router)](bool ok) {
                        // gRPC never reports the end of a call that did not
                        // begin.
                        ok ? Begin(router(context_.method()))
                           : RunCompletion(when_over, false);
                      }));
}

void Call::Begin(Route route) {
  method_ = std::move(route.method);
  handler_ = std::move(route.handler);
  single_request_ = route.single_request;
  request_memory_ = Reservation(route.memory);
  handler_->caller().principal =
      authenticator_.PrincipalFor(Header("authorization"));
  handler_->caller().routed_as = Header(kStreamHeader);
  absl::Status status = handler_->Authorize();
  status.Update(route.admitted);
  {
    const MutexLock lock(mutex_);
    begun_ = true;
    last_activity_ = clock_.Now();
    if (over_) status.Update(absl::CancelledError("the call was cancelled"));
  }
  status.ok() ? Proceed(Step{Next::kRead}) : Proceed(status);
}

absl::Status Call::Parse() {
  if (!incoming_.Valid()) return NotARequest(*handler_);
  grpc::ProtoBufferReader to_measure(&incoming_);
  grpc::ProtoBufferReader to_parse(&incoming_);
  if (!to_parse.status().ok()) return NotARequest(*handler_);
  return ParseRequest(to_measure, to_parse, incoming_.Length(), request_memory_,
                      *handler_);
}

void Call::HandleRequest() {
  request_arrived_ = clock_.Now();
  const bool small = incoming_.Length() <= kLargestReadAhead;
  const absl::Status parsed = Parse();
  incoming_.Clear();
  if (!parsed.ok()) return Proceed(parsed);
  if (small && !single_request_) {
    const MutexLock lock(mutex_);
    if (!finished_) Read();
  }
  Run(handler_->OnRequest());
}

void Call::Run(absl::StatusOr<Job> job) {
  if (!job.ok()) return Proceed(job.status());
  Executor* executor = job->executor;
  auto task = [this, self = shared_from_this(), due = *std::move(job)] {
    Proceed(RunIfWanted(*handler_, due));
  };
  executor == nullptr ? task() : executor->Submit(std::move(task));
}

void Call::Proceed(const absl::StatusOr<Step>& step) {
  const auto reply = std::make_shared<Reply>(
      Reply{.memory = Reservation(request_memory_.budget())});
  reply->next = step.ok() ? step->next : Next::kFinish;
  absl::Status status = step.status();
  const bool reads =
      reply->next == Next::kRead || reply->next == Next::kSendAndRead;
  if (reply->next != Next::kRead && reply->next != Next::kFinish)
    status = Serialize(handler_->response(), reply->bytes);
  reply->memory.Settle(reply->bytes.Length());
  handler_->Reset();
  request_memory_.Settle(0);
  {
    const MutexLock lock(mutex_);
    if (reply->next != Next::kRead) replies_.push_back(reply);
  }
  // This comes first, so that a failure to store stops the next request's job.
  (step.ok() ? step->commit : CommitFuture())
      .Then([this, self = shared_from_this(), reply, status,
             arrived = std::exchange(request_arrived_, std::nullopt)](
                const absl::Status& stored) {
        const absl::Status& outcome = stored.ok() ? status : stored;
        if (arrived || !outcome.ok())
          stats_.Record(method_, absl::StatusCodeToString(outcome.code()),
                        arrived ? clock_.Now() - *arrived : Clock::Duration());
        if (!outcome.ok()) handler_->caller().gone = true;
        const MutexLock lock(mutex_);
        reply->outcome = outcome;
        SendNext();
      });
  {
    const MutexLock lock(mutex_);
    wants_request_ = reads;
    last_activity_ = clock_.Now();
  }
  Advance();
}

void Call::SendNext() {
  if (finished_ || writing_ || replies_.empty() || !replies_.front()->outcome)
    return;
  const std::shared_ptr<Reply> reply = std::move(replies_.front());
  replies_.pop_front();
  !reply->outcome->ok() || reply->next == Next::kFinish
      ? Finish(*reply->outcome)
      : Send(reply);
}

// A short job ends within this loop and comes back here. The flag keeps a run
// of them from piling up on the stack.
void Call::Advance() {
  for (bool dispatched = false;; dispatched = true) {
    bool request = false;
    {
      const MutexLock lock(mutex_);
      SendNext();
      if (dispatched) dispatching_ = false;
      if (dispatching_ || finished_ || !wants_request_ || reading_ ||
          replies_.size() >= kMaxUnsentReplies)
        return;
      if (!received_) return Read();
      request = *std::exchange(received_, std::nullopt);
      wants_request_ = false;
      dispatching_ = true;
    }
    if (request) {
      HandleRequest();
    } else if (single_request_) {
      Proceed(absl::InvalidArgumentError("the call has no request"));
    } else {
      Run(handler_->OnNoRequest());
    }
  }
}

void Call::Read() {
  reading_ = true;
  channel_.Read(&incoming_, Tag([this](bool ok) {
    {
      const MutexLock lock(mutex_);
      reading_ = false;
      received_ = ok;
    }
    Advance();
  }));
}

void Call::Send(const std::shared_ptr<Reply>& reply) {
  writing_ = true;
  last_activity_ = clock_.Now();
  void* sent = Tag([this, reply](bool ok) {
    {
      const MutexLock lock(mutex_);
      writing_ = false;
      last_activity_ = clock_.Now();
      if (!ok && !finished_)
        Finish(absl::CancelledError("the client has gone"));
      if (finished_) return;
    }
    reply->next == Next::kSendAndAsk ? Run(handler_->OnNoRequest()) : Advance();
  });
  if (reply->next != Next::kSendAndFinish)
    return channel_.Write(reply->bytes, sent);
  finished_ = true;
  channel_.WriteAndFinish(reply->bytes, {}, grpc::Status::OK, sent);
}

void Call::Finish(const absl::Status& status) {
  finished_ = true;
  const std::string message =
      status.ok() ? "" : ErrorMessage(*handler_, status);
  if (!status.ok()) {
    if (!handler_->stream_name().empty())
      context_.AddTrailingMetadata(kCauseTrailer, CauseOf(status));
    spdlog::debug("{} ended with {}: {}", method_,
                  absl::StatusCodeToString(status.code()), message);
  }
  if (IsOverloaded(status))
    context_.AddTrailingMetadata(kOverloadedTrailer, "1");
  // The two libraries number their codes alike.
  channel_.Finish({static_cast<grpc::StatusCode>(status.code()), message},
                  Tag([](bool /*ok*/) {}));
}

void Call::ExpireIfIdle(std::chrono::seconds limit) {
  constexpr std::chrono::seconds kQuiet(30);
  {
    const MutexLock lock(mutex_);
    if (!begun_) return;
    if (wants_request_) handler_->OnIdle();
    const Clock::Duration idle = clock_.Now() - last_activity_;
    if (idle >= limit && writing_) {
      // A status would wait behind what it does not read.
      context_.TryCancel();
    } else if (idle >= limit && wants_request_ && replies_.empty() &&
               !finished_) {
      Finish(absl::UnavailableError(
          absl::StrCat("the call was idle for ", limit.count(), " s")));
    }
    if (idle < std::min(limit, kQuiet) || reading_ || writing_ || finished_)
      return;
  }
  handler_->OnQuiet();
}

// NOLINTEND(misc-no-recursion)

}  // namespace sketchd::server
