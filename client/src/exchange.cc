#include "client/src/exchange.h"

#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "grpcpp/generic/generic_stub.h"

namespace sketchd {

Exchange::Exchange(std::shared_ptr<const Connection> connection,
                   const std::string& method, const std::string& stream,
                   Message& response, std::function<absl::Status()> on_response)
    : connection_(std::move(connection)),
      response_(response),
      on_response_(std::move(on_response)) {
  connection_->AddHeaders(stream, context_);
  call_ = grpc::TemplatedGenericStub<Message, Message>(
              connection_->ChannelForCall())
              .PrepareCall(&context_,
                           absl::StrCat("/sketchd.v1.SketchService/", method),
                           &queue_);
  writing_ = true;
  call_->StartCall(&writing_);
  reading_ = true;
  call_->Read(&response_, &reading_);
}

Exchange::~Exchange() {
  if (!outcome_) Fail(absl::CancelledError());
  Conclude().IgnoreError();
  queue_.Shutdown();
  void* tag = nullptr;
  for (bool ok = false; queue_.Next(&tag, &ok);) {
  }
}

// Waits for one operation to end.
void Exchange::Advance() {
  using Clock = std::chrono::system_clock;
  const Clock::time_point deadline = no_timeout_ || !failure_.ok()
                                         ? Clock::time_point::max()
                                         : connection_->Deadline();
  void* tag = nullptr;
  bool ok = false;
  if (queue_.AsyncNext(&tag, &ok, deadline) !=
      grpc::CompletionQueue::GOT_EVENT) {
    return Fail(connection_->TimedOut());
  }
  Complete(tag, ok);
}

// Takes in what has happened already, without waiting.
void Exchange::CatchUp() {
  void* tag = nullptr;
  for (bool ok = false;
       queue_.AsyncNext(&tag, &ok, gpr_inf_past(GPR_CLOCK_MONOTONIC)) ==
       grpc::CompletionQueue::GOT_EVENT;)
    Complete(tag, ok);
}

void Exchange::Complete(void* tag, bool ok) {
  *static_cast<bool*>(tag) = false;
  broken_ = broken_ || !ok;
  if (tag != &reading_ || !ok || !failure_.ok()) return;
  ++responses_;
  if (absl::Status taken = on_response_(); !taken.ok())
    return Fail(std::move(taken));
  reading_ = true;
  call_->Read(&response_, &reading_);
}

void Exchange::Fail(absl::Status reason) {
  failure_.Update(std::move(reason));
  broken_ = true;
  context_.TryCancel();
}

absl::Status Exchange::Send(const Message& request) {
  while (writing_) Advance();
  CatchUp();  // The call may have ended while the caller was away.
  if (!broken_) {
    writing_ = true;
    call_->Write(request, &writing_);
    while (writing_) Advance();
  }
  return broken_ ? EndedEarly() : absl::OkStatus();
}

absl::Status Exchange::AwaitResponses(uint64_t count) {
  while (responses_ < count && reading_) Advance();
  return responses_ < count || !failure_.ok() ? EndedEarly() : absl::OkStatus();
}

absl::Status Exchange::Finish() {
  while (writing_) Advance();
  if (!broken_) {
    writing_ = true;
    call_->WritesDone(&writing_);
  }
  return Conclude();
}

absl::Status Exchange::EndedEarly() {
  absl::Status status = Conclude();
  return status.ok()
             ? absl::FailedPreconditionError("the call has already ended")
             : status;
}

absl::Status Exchange::Conclude() {
  if (outcome_) return *outcome_;
  while (reading_ || writing_) Advance();
  grpc::Status status;
  writing_ = true;
  call_->Finish(&status, &writing_);
  while (writing_) Advance();
  outcome_ = failure_.ok() ? connection_->Explain(status, context_) : failure_;
  return *outcome_;
}

}  // namespace sketchd
