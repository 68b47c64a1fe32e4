#ifndef SKETCHD_CLIENT_SRC_BATCHING_WRITER_H_
#define SKETCHD_CLIENT_SRC_BATCHING_WRITER_H_

#include <algorithm>
#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "client/common/status_macros.h"
#include "client/src/exchange.h"
#include "client/src/rows_encoder.h"
#include "sketchd/row_writer.h"

namespace sketchd {

// How many rows, from `first` on, go in one batch; at least one.
inline size_t RowsInBatch(const Rows& rows, size_t first,
                          const ClientOptions& options) {
  // The server reads its whole model for each batch, so even wide rows should
  // not travel alone.
  constexpr size_t kMinRows = 8;
  constexpr size_t kMaxBytes = 16 << 20;
  size_t count = 1;
  for (size_t bytes = RowsEncoder::BytesOf(rows, first);
       first + count < rows.count() && count < options.batch_rows; ++count) {
    bytes += RowsEncoder::BytesOf(rows, first + count);
    if (bytes > (count < kMinRows ? std::max(kMaxBytes, options.batch_bytes)
                                  : options.batch_bytes))
      break;
  }
  return count;
}

// A RowWriter for any method that answers each batch with one response.
template <typename Request, typename Response, typename Call = Exchange>
class BatchingWriter final : public RowWriter {
 public:
  // Every request is `request` with its rows filled in. `model` is for the
  // result of a method that has one.
  BatchingWriter(const std::shared_ptr<const Connection>& connection,
                 const std::string& method, Request request, ScoreSink on_score,
                 v1::ModelInfo* model = nullptr)
      : options_(connection->options()),
        request_(std::move(request)),
        on_score_(std::move(on_score)),
        model_(model),
        exchange_(connection, method, request_.name(), response_,
                  [this] { return TakeResponse(); }) {}

  absl::Status Write(const Rows& rows) override {
    RETURN_IF_ERROR(rows.Check());
    v1::Rows& batch = *request_.mutable_rows();
    for (size_t first = 0; first < rows.count();) {
      const size_t count = RowsInBatch(rows, first, options_);
      batch.Clear();
      RowsEncoder::Encode(rows, first, count, batch);
      batch.set_first_row(sent_rows_);
      if (first == 0) AddNamesIfNew(rows, batch);
      RETURN_IF_ERROR(SendBatch(count));
      first += count;
    }
    return absl::OkStatus();
  }

  absl::Status Flush() override {
    // Even with no rows, the stream has to exist.
    if (sent_batches_ == 0) RETURN_IF_ERROR(SendBatch(0));
    return exchange_.AwaitResponses(sent_batches_);
  }

  absl::Status Close() override {
    RETURN_IF_ERROR(Flush());
    if constexpr (requires { request_.last(); }) {
      request_.clear_rows();
      request_.set_last(true);
      // The server ends the call with its answer, perhaps before this returns.
      SendBatch(0).IgnoreError();
    }
    return exchange_.Finish();
  }

  uint64_t acknowledged_rows() const override { return acknowledged_rows_; }
  uint64_t missing_values() const override { return missing_values_; }

 private:
  void AddNamesIfNew(const Rows& rows, v1::Rows& batch) {
    const auto names = rows.names();
    if (names.empty() ||
        std::equal(names.begin(), names.end(), names_.begin(), names_.end()))
      return;
    names_.assign(names.begin(), names.end());
    batch.mutable_column_names()->Add(names.begin(), names.end());
  }

  absl::Status SendBatch(size_t rows) {
    // What is in flight may sit in the server's memory, so large batches go few
    // at a time. Two keep it busy.
    const uint64_t fit = options_.batches_in_flight * options_.batch_bytes /
                         (request_.ByteSizeLong() + 1);
    const uint64_t window =
        std::max<uint64_t>(std::min<uint64_t>(options_.batches_in_flight,
                                              std::max<uint64_t>(fit, 2)),
                           1);
    if (sent_batches_ >= window)
      RETURN_IF_ERROR(exchange_.AwaitResponses(sent_batches_ - window + 1));
    ++sent_batches_;
    sent_rows_ += rows;
    in_flight_.push_back(rows);
    return exchange_.Send(request_);
  }

  absl::Status TakeResponse() {
    if (in_flight_.empty())
      return absl::InternalError("the server answered a batch twice");
    const size_t rows = in_flight_.front();
    in_flight_.pop_front();
    acknowledged_rows_ += rows;
    if constexpr (requires { response_.model(); }) *model_ = response_.model();
    if constexpr (requires { response_.missing_values(); })
      missing_values_ += response_.missing_values();
    if constexpr (requires { response_.scores(); }) {
      if (!on_score_) return absl::OkStatus();
      if constexpr (requires { response_.duplicate(); }) {
        for (size_t i = 0; response_.duplicate() && i < rows; ++i)
          response_.add_scores()->set_status(v1::RowScore::STATUS_ANSWER_LOST);
      }
      if (static_cast<size_t>(response_.scores_size()) != rows) {
        return absl::InternalError("the server did not send one score per row");
      }
      for (const v1::RowScore& score : response_.scores()) {
        if constexpr (!requires { response_.missing_values(); })
          missing_values_ += score.missing_values();
        RETURN_IF_ERROR(on_score_(score));
      }
    }
    return absl::OkStatus();
  }

  const ClientOptions options_;
  Request request_;
  Response response_;
  ScoreSink on_score_;
  v1::ModelInfo* model_;
  std::vector<std::string> names_;  // Those in force on the call.
  std::deque<size_t> in_flight_;    // The rows in each unanswered batch.
  uint64_t sent_batches_ = 0;
  uint64_t sent_rows_ = 0;
  uint64_t acknowledged_rows_ = 0;
  uint64_t missing_values_ = 0;
  Call exchange_;
};

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_SRC_BATCHING_WRITER_H_
