#include "client/src/ingest_exchange.h"

#include <utility>

#include "client/common/status_macros.h"

namespace sketchd {
namespace {

// Half of how long a stream remembers a temporary producer.
constexpr std::chrono::hours kSafeToResend(12);

// Has `columns` take on what `batch` declares, by the rules of rows.proto.
void TakeDeclarations(const v1::Rows& batch, v1::Rows& columns) {
  if (!batch.column_names().empty())
    *columns.mutable_column_names() = batch.column_names();
  if (!batch.column_names().empty() || !batch.counter_columns().empty())
    *columns.mutable_counter_columns() = batch.counter_columns();
}

}  // namespace

IngestExchange::IngestExchange(std::shared_ptr<const Connection> connection,
                               std::string method, std::string stream,
                               v1::IngestResponse& response,
                               std::function<absl::Status()> on_response)
    : connection_(std::move(connection)),
      method_(std::move(method)),
      stream_(std::move(stream)),
      response_(response),
      on_response_(std::move(on_response)),
      backoff_(*connection_) {}

absl::Status IngestExchange::Send(v1::IngestRequest& request) {
  RETURN_IF_ERROR(failure_);
  if (closed_)
    return absl::FailedPreconditionError("the call has already ended");
  v1::Rows rows = std::exchange(*request.mutable_rows(), std::move(spare_));
  request.mutable_rows()->Clear();
  v1::IngestRequest& kept =
      unanswered_.emplace_back(Batch{request, std::chrono::system_clock::now()})
          .request;
  *kept.mutable_rows() = std::move(rows);
  ++batches_;
  if (kept.rows().width() == 0 || request.validate_only()) {
    // It teaches nothing, so it must not shift the numbers of a later run.
    kept.clear_producer_id();
  } else if (!request.producer_id().empty()) {
    kept.set_sequence(++last_sequence_);
  } else {
    if (!temporary_) temporary_ = connection_->TakeProducer(stream_);
    kept.set_producer_id(temporary_->id);
    kept.set_temporary_producer(true);
    kept.set_sequence(++temporary_->last_sequence);
  }
  return WithRetries(absl::OkStatus);
}

absl::Status IngestExchange::AwaitResponses(uint64_t count) {
  RETURN_IF_ERROR(failure_);
  if (answered_ >= count) return absl::OkStatus();
  return WithRetries([&] {
    // They may have come on a call that has broken since.
    return answered_ >= count ? absl::OkStatus()
                              : call_->AwaitResponses(count - first_on_call_);
  });
}

absl::Status IngestExchange::Finish() {
  RETURN_IF_ERROR(AwaitResponses(batches_));
  // Every batch is acknowledged, however the call ends.
  if (call_) call_->Finish().IgnoreError();
  if (temporary_)
    connection_->ReturnProducer(stream_,
                                *std::exchange(temporary_, std::nullopt));
  closed_ = true;
  return absl::OkStatus();
}

absl::Status IngestExchange::WithRetries(
    const std::function<absl::Status()>& step) {
  while (true) {
    absl::Status status = SendWaiting();
    if (status.ok()) status = step();
    if (status.ok()) return status;
    const bool remembered =
        unanswered_.empty() ||
        std::chrono::system_clock::now() - unanswered_.front().sent <
            kSafeToResend;
    if (call_->gave_up() || !remembered || !backoff_.Retry(status))
      return failure_ = status;
    call_.reset();
  }
}

absl::Status IngestExchange::SendWaiting() {
  if (!call_) {
    call_.emplace(connection_, method_, stream_, response_,
                  [this] { return TakeResponse(); });
    first_on_call_ = next_to_send_ = answered_;
    if (!unanswered_.empty()) {
      v1::Rows& first = *unanswered_.front().request.mutable_rows();
      v1::Rows columns = columns_;
      TakeDeclarations(first, columns);
      TakeDeclarations(columns, first);
      unanswered_.front().request.set_resumes_producer(
          acknowledged_sent_ &&
          std::chrono::system_clock::now() - *acknowledged_sent_ <
              kSafeToResend);
    }
  }
  while (next_to_send_ < batches_)
    RETURN_IF_ERROR(
        call_->Send(unanswered_[next_to_send_++ - answered_].request));
  return absl::OkStatus();
}

absl::Status IngestExchange::TakeResponse() {
  if (!unanswered_.empty()) {
    if (unanswered_.front().request.temporary_producer())
      acknowledged_sent_ = unanswered_.front().sent;
    spare_ = std::move(*unanswered_.front().request.mutable_rows());
    TakeDeclarations(spare_, columns_);
    unanswered_.pop_front();
    ++answered_;
  }
  backoff_.Reset();
  return on_response_();
}

}  // namespace sketchd
