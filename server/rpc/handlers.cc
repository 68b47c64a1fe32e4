#include "server/rpc/handlers.h"

#include <map>
#include <optional>
#include <type_traits>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"
#include "proto/text.h"
#include "server/stream/limits.h"
#include "server/stream/registry.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

// Holds a method's messages, and sees to it that a call keeps to one stream.
template <typename Request, typename Response>
class Method : public Handler {
 public:
  explicit Method(Backend backend) : backend_(backend) {}

  google::protobuf::Message& request() final { return request_; }
  const google::protobuf::Message& response() const final { return response_; }
  const std::string& stream_name() const final { return name_; }

  void Reset() final {
    Request().Swap(&request_);
    Response().Swap(&response_);
  }

  absl::StatusOr<Job> OnRequest(const std::string& routed_as) final {
    if constexpr (requires { request_.name(); }) {
      const std::string& named = request_.name();
      if (name_.empty()) name_ = named;
      RETURN_IF_ERROR(CheckStreamName(name_));
      if (!named.empty() && named != name_) {
        return absl::InvalidArgumentError(
            absl::StrCat("a later request names ", Quoted(named),
                         ", but a call keeps to one stream"));
      }
      if (!routed_as.empty() && routed_as != name_) {
        return absl::InvalidArgumentError(absl::StrCat(
            "the sketchd-stream header names ", Quoted(routed_as), " instead"));
      }
    }
    return Handle();
  }

 protected:
  virtual absl::StatusOr<Job> Handle() = 0;

  // Sets `stream_`. A call stays with the stream that it found first.
  absl::Status FindStream() {
    if (stream_ == nullptr) {
      ASSIGN_OR_RETURN(stream_, backend_.registry.Find(name_));
    }
    return stream_->status();
  }

  // A job that goes on to `next` if `work` succeeds.
  static Job Then(Next next, Executor* executor,
                  std::function<absl::Status()> work) {
    return {[next, work = std::move(work)]() -> absl::StatusOr<Next> {
              RETURN_IF_ERROR(work());
              return next;
            },
            executor};
  }

  Job Reply(Response response) {
    response_ = std::move(response);
    return {[] { return Next::kSendAndFinish; }};
  }

  // NOLINTBEGIN(misc-non-private-member-variables-in-classes)
  Backend backend_;
  Request request_;
  Response response_;
  std::shared_ptr<Stream> stream_;
  // NOLINTEND(misc-non-private-member-variables-in-classes)

 private:
  std::string name_;
};

class CreateStream final : public Method<v1::CreateStreamRequest, v1::Stream> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    ASSIGN_OR_RETURN(
        stream_, backend_.registry.Create(stream_name(), request_.config()));
    return Reply(stream_->Describe());
  }
};

class GetStream final : public Method<v1::GetStreamRequest, v1::Stream> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return Reply(stream_->Describe(request_));
  }
};

class ListStreams final
    : public Method<v1::ListStreamsRequest, v1::ListStreamsResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    return Reply(backend_.registry.List(request_));
  }
};

class DeleteStream final
    : public Method<v1::DeleteStreamRequest, v1::DeleteStreamResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(backend_.registry.Delete(stream_name()));
    return Reply({});
  }
};

class SurveyRows final : public Method<v1::SurveyRequest, v1::SurveyResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return Then(Next::kSendAndRead, &stream_->strand(), [this] {
      return stream_->Survey(request_, decoder_, response_);
    });
  }

  RowsDecoder decoder_;
};

class Ingest final : public Method<v1::IngestRequest, v1::IngestResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return Then(Next::kSendAndRead, &stream_->strand(), [this] {
      absl::Status status = stream_->Ingest(request_, decoder_, response_);
      if (!absl::IsInvalidArgument(status)) return status;
      return absl::InvalidArgumentError(absl::StrCat(
          status.message(), "; nothing in this batch was ingested"));
    });
  }

  RowsDecoder decoder_;
};

class Freeze final : public Method<v1::FreezeRequest, v1::ModelInfo> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return Then(Next::kSendAndFinish, &stream_->strand(), [this] {
      ASSIGN_OR_RETURN(response_, stream_->Freeze());
      spdlog::info("froze stream {} as version {}: {} rows, rank {}",
                   stream_name(), response_.version(), response_.rows(),
                   response_.rank());
      return absl::OkStatus();
    });
  }
};

class Calibrate final
    : public Method<v1::CalibrateRequest, v1::CalibrateResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    if (model_ == nullptr) {
      ASSIGN_OR_RETURN(model_, stream_->FindModel(request_.model_version()));
    }
    if (!request_.last())
      return Then(Next::kSendAndRead, &backend_.readers,
                  [this] { return Digest(); });
    return Then(Next::kSendAndFinish, &stream_->strand(), [this] {
      RETURN_IF_ERROR(Digest());
      ASSIGN_OR_RETURN(*response_.mutable_model(),
                       stream_->Calibrate(*model_, digest_));
      return absl::OkStatus();
    });
  }

  absl::Status Digest() {
    return model_->Digest(request_.rows(), decoder_, backend_.readers, digest_);
  }

  RowsDecoder decoder_;
  std::shared_ptr<const PublishedModel> model_;
  ScoreDigest digest_;
};

template <Next kAfterEach>
class ScoreRows final : public Method<v1::ScoreRequest, v1::ScoreResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    if (!v1::Definition_IsValid(request_.definition())) {
      return absl::InvalidArgumentError(
          "the definition is not one that this server knows");
    }
    return request_.definition() == v1::DEFINITION_ONLINE ? Online()
                                                          : TwoPass();
  }

  absl::StatusOr<Job> Online() {
    if (request_.model_version() != 0) {
      return absl::InvalidArgumentError(
          "a model version has no meaning for online scores");
    }
    return Then(kAfterEach, &stream_->strand(), [this] {
      return stream_->ScoreOnline(request_.rows(), decoder_,
                                  *response_.mutable_scores());
    });
  }

  absl::StatusOr<Job> TwoPass() {
    // The call holds on to its model, even if the stream drops it.
    if (model_ == nullptr || request_.model_version() != asked_for_) {
      asked_for_ = request_.model_version();
      ASSIGN_OR_RETURN(model_, stream_->FindModel(asked_for_));
    }
    // Handing a little work to another thread takes longer than doing it.
    constexpr Index kLittleWork = 250'000;
    const v1::Rows& rows = request_.rows();
    const Index values =
        std::max<Index>(rows.floats_size() + rows.doubles_size(), rows.width());
    const bool little =
        !rows.has_sparse() &&
        values * (model_->model().directions() + 1) < kLittleWork;
    ThreadPool& pool = little ? ThreadPool::Inline() : backend_.readers;
    return Then(kAfterEach, &pool, [this, &pool] {
      return model_->Score(request_.rows(), decoder_, pool,
                           *response_.mutable_scores());
    });
  }

  RowsDecoder decoder_;
  uint64_t asked_for_ = 0;
  std::shared_ptr<const PublishedModel> model_;
};

class GetModel final
    : public Method<v1::GetModelRequest, v1::GetModelResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    ASSIGN_OR_RETURN(model_, stream_->FindModel(request_.model_version()));
    *response_.mutable_info() = model_->info();
    if (request_.info_only()) return Job{[] { return Next::kSendAndFinish; }};
    RETURN_IF_ERROR(model_->CheckSendable());
    return OnNoRequest();
  }

  absl::StatusOr<Job> OnNoRequest() override {
    return Job{[this] {
                 column_ = model_->DescribeColumns(
                     column_, *response_.mutable_parameters());
                 return column_ < model_->model().facts().width
                            ? Next::kSendAndAsk
                            : Next::kSendAndFinish;
               },
               &backend_.readers};
  }

  std::shared_ptr<const PublishedModel> model_;
  Index column_ = 0;
};

class ExportStream final
    : public Method<v1::ExportStreamRequest, v1::ExportStreamResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return Then(Next::kSendAndAsk, &stream_->strand(), [this] {
      ASSIGN_OR_RETURN(SavedStream saved, stream_->Save());
      response_.set_data(writer_.emplace(std::move(saved)).Next());
      return absl::OkStatus();
    });
  }

  absl::StatusOr<Job> OnNoRequest() override {
    return Job{[this] {
                 response_.set_data(writer_->Next());
                 return response_.data().empty() ? Next::kFinish
                                                 : Next::kSendAndAsk;
               },
               &backend_.readers};
  }

  std::optional<ExportWriter> writer_;
};

class ImportStream final : public Method<v1::ImportStreamRequest, v1::Stream> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(backend_.registry.CheckFree(stream_name()));
    return Then(Next::kRead, &backend_.readers,
                [this] { return reader_.Feed(request_.data()); });
  }

  absl::StatusOr<Job> OnNoRequest() override {
    RETURN_IF_ERROR(CheckStreamName(stream_name()));
    return Then(Next::kSendAndFinish, &backend_.readers, [this] {
      ASSIGN_OR_RETURN(SavedStream saved, reader_.Finish());
      ASSIGN_OR_RETURN(
          stream_, backend_.registry.Import(stream_name(), std::move(saved)));
      response_ = stream_->Describe();
      return absl::OkStatus();
    });
  }

  ExportReader reader_{kMaxExportBytes};
};

class MergeStream final : public Method<v1::MergeStreamRequest, v1::Stream> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return Then(Next::kRead, &backend_.readers,
                [this] { return reader_.Feed(request_.data()); });
  }

  absl::StatusOr<Job> OnNoRequest() override {
    RETURN_IF_ERROR(FindStream());
    return Then(Next::kSendAndFinish, &stream_->strand(), [this] {
      ASSIGN_OR_RETURN(SavedStream saved, reader_.Finish());
      RETURN_IF_ERROR(stream_->Merge(std::move(saved)));
      response_ = stream_->Describe();
      spdlog::info("merged a sketch into stream {}: now {} rows", stream_name(),
                   response_.rows());
      return absl::OkStatus();
    });
  }

  ExportReader reader_{kMaxExportBytes};
};

class Watch final : public Method<v1::WatchRequest, v1::WatchResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    stream_->Watch(events_);
    return OnNoRequest();
  }

  absl::StatusOr<Job> OnNoRequest() override {
    return Then(Next::kSendAndAsk, events_.get(), [this] {
      ASSIGN_OR_RETURN(response_, events_->Take());
      return absl::OkStatus();
    });
  }

  void OnCancel() override { events_->Close(absl::CancelledError()); }

  const std::shared_ptr<Subscription> events_ =
      std::make_shared<Subscription>();
};

template <typename Kind>
std::unique_ptr<Handler> Make(Backend backend) {
  return std::make_unique<Kind>(backend);
}

}  // namespace

std::unique_ptr<Handler> MakeHandler(const std::string& method,
                                     Backend backend) {
  static const std::map<std::string, std::unique_ptr<Handler> (*)(Backend)>
      kMakers = {
          {"CreateStream", Make<CreateStream>},
          {"GetStream", Make<GetStream>},
          {"ListStreams", Make<ListStreams>},
          {"DeleteStream", Make<DeleteStream>},
          {"Survey", Make<SurveyRows>},
          {"Ingest", Make<Ingest>},
          {"Freeze", Make<Freeze>},
          {"Calibrate", Make<Calibrate>},
          {"Score", Make<ScoreRows<Next::kSendAndFinish>>},
          {"ScoreBatches", Make<ScoreRows<Next::kSendAndRead>>},
          {"GetModel", Make<GetModel>},
          {"ExportStream", Make<ExportStream>},
          {"ImportStream", Make<ImportStream>},
          {"MergeStream", Make<MergeStream>},
          {"Watch", Make<Watch>},
      };
  return kMakers.at(method)(backend);
}

}  // namespace sketchd::server
