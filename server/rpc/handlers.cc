#include "server/rpc/handlers.h"

#include <map>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/wire.h"
#include "server/base/limits.h"
#include "server/fleet/peers.h"
#include "server/fleet/profiles.h"
#include "server/fleet/siblings.h"
#include "server/fleet/timeline.h"
#include "server/ingest/sample_sink.h"
#include "server/ingest/series_places.h"
#include "server/rpc/method.h"
#include "server/stream/score_session.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

using enum Role;

// Logs a change once it is stored.
absl::StatusOr<CommitFuture> Logged(absl::StatusOr<CommitFuture> commit,
                                    absl::FunctionRef<std::string()> describe) {
  if (!commit.ok()) return commit;
  commit->Then([line = describe()](const absl::Status& stored) {
    if (stored.ok()) spdlog::info("{}", line);
  });
  return commit;
}

class CreateStream final
    : public Method<kWrite, v1::CreateStreamRequest, v1::Stream> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    if (request_.has_like()) {
      ASSIGN_OR_RETURN(*request_.mutable_like(),
                       caller().principal->Narrow(request_.like()));
    }
    return OnceStored(Next::kSendAndFinish,
                      request_.has_like() ? &backend_.readers : nullptr,
                      [this] { return Create(); });
  }

  absl::StatusOr<CommitFuture> Create() {
    Registry& registry = backend_.registry;
    std::optional<Siblings> like;
    if (request_.has_like()) {
      RETURN_IF_ERROR(registry.CheckFree(stream_name()));
      ASSIGN_OR_RETURN(
          like, FindSiblings(registry, request_.like(), request_.profiles()));
    }
    ASSIGN_OR_RETURN(const Registry::Added added,
                     registry.Create(stream_name(), request_.config(),
                                     request_.ephemeral(), std::move(like)));
    response_ = added.stream->Describe();
    return added.commit;
  }
};

class GetStream final : public Method<kRead, v1::GetStreamRequest, v1::Stream> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    // A million names take too long for a network thread.
    return Then(Next::kSendAndFinish,
                request_.include_column_names() ? &backend_.readers : nullptr,
                [this] {
                  response_ = stream_->Describe(request_);
                  return absl::OkStatus();
                });
  }
};

class ListStreams final
    : public Method<kRead, v1::ListStreamsRequest, v1::ListStreamsResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    ASSIGN_OR_RETURN(*request_.mutable_name_prefix(),
                     caller().principal->Narrow(request_.name_prefix()));
    return Reply(backend_.registry.List(request_));
  }
};

// A method that reads all the streams with a prefix.
template <typename Request, typename Response,
          absl::StatusOr<Response> (*kAnswer)(const Registry&, const Request&,
                                              Reservation&)>
class AboutFleet final : public Method<kRead, Request, Response> {
  using Method<kRead, Request, Response>::Method;
  absl::StatusOr<Job> Handle() override {
    Request& request = this->request_;
    ASSIGN_OR_RETURN(*request.mutable_name_prefix(),
                     this->caller().principal->Narrow(request.name_prefix()));
    return this->Then(Next::kSendAndFinish, &this->backend_.readers, [this] {
      ASSIGN_OR_RETURN(this->response_, kAnswer(this->backend_.registry,
                                                this->request_, memory_));
      return absl::OkStatus();
    });
  }

  Reservation memory_{this->backend_.memory};
};

class UpdateStream final
    : public Method<kWrite, v1::UpdateStreamRequest, v1::Stream> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return OnceStored(Next::kSendAndFinish, &stream_->strand(), [this] {
      return Logged(stream_->Update(request_, response_), [&] {
        return absl::StrCat("changed the alert settings of stream ",
                            stream_name());
      });
    });
  }
};

class DeleteStream final
    : public Method<kWrite, v1::DeleteStreamRequest, v1::DeleteStreamResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    ASSIGN_OR_RETURN(stream_, backend_.registry.Find(stream_name()));
    if (!stream_->ephemeral())
      RETURN_IF_ERROR(caller().principal->Allow(kAdmin));
    ASSIGN_OR_RETURN(const CommitFuture commit,
                     backend_.registry.Delete(stream_, request_.moved()));
    return Reply({}, commit);
  }
};

class SurveyRows final
    : public Method<kWrite, v1::SurveyRequest, v1::SurveyResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return OnceStored(Next::kSendAndRead, &stream_->strand(), [this] {
      return stream_->Survey(request_, decoder_, cancellation(), response_);
    });
  }

  void ReleaseMemory() override { decoder_ = RowsDecoder(); }

  RowsDecoder decoder_{backend_.memory};
};

template <Next kAfterEach>
class Ingest final
    : public Method<kWrite, v1::IngestRequest, v1::IngestResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return OnceStored(kAfterEach, &stream_->strand(), [this] {
      auto commit =
          stream_->Ingest(request_, decoder_, cancellation(), response_);
      if (absl::IsInvalidArgument(commit.status()))
        commit =
            WithContext(commit.status(),
                        absl::StrCat(commit.status().message(),
                                     "; nothing in this batch was ingested"));
      return commit;
    });
  }

  void ReleaseMemory() override { decoder_ = RowsDecoder(); }

  RowsDecoder decoder_{backend_.memory};
};

class WriteSamples final
    : public Method<kWrite, v1::WriteSamplesRequest, v1::SampleCounts> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    ASSIGN_OR_RETURN(sender_.prefix, caller().principal->Narrow(""));
    RETURN_IF_ERROR(memory_.Ensure(request_.samples().SpaceUsedLong()));
    return Then(Next::kSendAndFinish, &writer_,
                [this] { return writer_.outcome; });
  }

  // Runs a task once the samples are stored, as only then are the counts final.
  struct AfterWriting final : Executor {
    explicit AfterWriting(WriteSamples& owner) : call(owner) {}

    void Submit(std::function<void()> task) override {
      call.backend_.readers.Submit([this, task = std::move(task)] {
        call.samples_ = {call.request_.name(),
                         SampleBatch::From(call.request_.samples())};
        call.backend_.samples.Write(call.samples_, call.sender_, call.response_)
            .Then([this, task](const absl::Status& status) {
              outcome = status;
              call.samples_ = {};
              call.memory_.Settle(0);
              task();
            });
      });
    }

    WriteSamples& call;
    absl::Status outcome;
  } writer_{*this};
  StreamSamples samples_;
  Reservation memory_{backend_.memory};  // For those.
  Sender sender_;
};

class NameSeries final
    : public Method<kWrite, v1::NameSeriesRequest, v1::NameSeriesResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    ASSIGN_OR_RETURN(const std::string scope, caller().principal->Narrow(""));
    return Then(Next::kSendAndFinish, &backend_.readers, [this, scope] {
      ASSIGN_OR_RETURN(response_,
                       PlaceSeries(request_, backend_.namer,
                                   *backend_.metric_types.In(scope)));
      return absl::OkStatus();
    });
  }
};

class Fence final : public Method<kAdmin, v1::FenceRequest, v1::FenceResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    for (const std::string& name : request_.names())
      RETURN_IF_ERROR(caller().principal->Allow(kAdmin, name));
    ASSIGN_OR_RETURN(const std::string prefix, caller().principal->Narrow(""));
    if (!prefix.empty() && !request_.slots().empty())
      return absl::PermissionDeniedError(
          "a slot holds streams beyond the token's prefix");
    v1::FenceResponse response;
    ASSIGN_OR_RETURN(const CommitFuture commit,
                     backend_.registry.Fence(request_, response));
    return Reply(response, commit);
  }
};

class Freeze final : public Method<kWrite, v1::FreezeRequest, v1::ModelInfo> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return OnceStored(Next::kSendAndFinish, &stream_->strand(), [this] {
      return Logged(stream_->Freeze(response_), [&] {
        return absl::StrCat("froze stream ", stream_name(), " as version ",
                            response_.version(), ": ", response_.rows(),
                            " rows, rank ", response_.rank());
      });
    });
  }
};

class Calibrate final
    : public Method<kWrite, v1::CalibrateRequest, v1::CalibrateResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    if (model_ == nullptr) {
      ASSIGN_OR_RETURN(model_, stream_->FindModel(request_.model_version()));
      if (request_.series()) {
        RETURN_IF_ERROR(
            series_memory_.Ensure(Calibrator::SeriesBytes(model_->model())));
        calibrator_.ExpectSeries(model_->model(), model_->judge().options());
      }
    }
    if (!request_.last())
      return Then(Next::kSendAndRead, &backend_.readers,
                  [this] { return AddRows(); });
    return OnceStored(Next::kSendAndFinish, &stream_->strand(),
                      [this]() -> absl::StatusOr<CommitFuture> {
                        RETURN_IF_ERROR(AddRows());
                        return stream_->Calibrate(*model_, calibrator_,
                                                  *response_.mutable_model());
                      });
  }

  absl::Status AddRows() {
    return model_->Calibrate(
        request_.rows(), decoder_,
        {.pool = backend_.readers, .cancellation = cancellation()},
        calibrator_);
  }

  void ReleaseMemory() override {
    decoder_ = RowsDecoder();
    model_.reset();
    calibrator_ = {};
    series_memory_.Settle(0);
  }

  RowsDecoder decoder_{backend_.memory};
  std::shared_ptr<const PublishedModel> model_;
  Calibrator calibrator_;
  Reservation series_memory_{backend_.memory};
};

template <Next kAfterEach>
class ScoreRows final
    : public Method<kRead, v1::ScoreRequest, v1::ScoreResponse> {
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
      return session_.ScoreOnline(*stream_, request_, cancellation(),
                                  *response_.mutable_scores());
    });
  }

  absl::StatusOr<Job> TwoPass() {
    RETURN_IF_ERROR(session_.UseModel(*stream_, request_.model_version()));
    ThreadPool& pool = !request_.series() && session_.IsCheap(request_.rows())
                           ? ThreadPool::Inline()
                           : backend_.readers;
    return Then(kAfterEach, &pool, [this, &pool] {
      return session_.ScoreFrozen(
          request_, {.pool = pool, .cancellation = cancellation()},
          *response_.mutable_scores());
    });
  }

  void ReleaseMemory() override { session_ = ScoreSession(backend_.memory); }

  ScoreSession session_{backend_.memory};
};

class GetModel final
    : public Method<kRead, v1::GetModelRequest, v1::GetModelResponse> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    ASSIGN_OR_RETURN(model_, stream_->FindModel(request_.model_version()));
    *response_.mutable_info() = model_->info();
    if (request_.info_only())
      return Then(Next::kSendAndFinish, nullptr, absl::OkStatus);
    RETURN_IF_ERROR(model_->CheckSendable());
    return OnNoRequest();
  }

  absl::StatusOr<Job> OnNoRequest() override {
    return Job{[this] {
                 column_ = model_->DescribeColumns(
                     column_, *response_.mutable_parameters());
                 return Step{column_ < model_->model().facts().width
                                 ? Next::kSendAndAsk
                                 : Next::kSendAndFinish};
               },
               &backend_.readers};
  }

  std::shared_ptr<const PublishedModel> model_;
  Index column_ = 0;
};

class ExportStream final
    : public Method<kAdmin, v1::ExportStreamRequest, v1::ExportStreamResponse> {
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
                 return Step{response_.data().empty() ? Next::kFinish
                                                      : Next::kSendAndAsk};
               },
               &backend_.readers};
  }

  std::optional<ExportWriter> writer_;
};

class ImportStream final
    : public Method<kAdmin, v1::ImportStreamRequest, v1::Stream> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(backend_.registry.CheckFree(stream_name()));
    ephemeral_ = ephemeral_ || request_.ephemeral();
    return Then(Next::kRead, &backend_.readers,
                [this] { return reader_.Feed(request_.data()); });
  }

  absl::StatusOr<Job> OnNoRequest() override {
    RETURN_IF_ERROR(CheckStreamName(stream_name()));
    return OnceStored(Next::kSendAndFinish, &backend_.readers,
                      [this]() -> absl::StatusOr<CommitFuture> {
                        ASSIGN_OR_RETURN(SavedStream saved, reader_.Finish());
                        ASSIGN_OR_RETURN(
                            const Registry::Added added,
                            backend_.registry.Import(
                                stream_name(), std::move(saved), ephemeral_));
                        response_ = added.stream->Describe();
                        return added.commit;
                      });
  }

  ExportReader reader_{kMaxExportBytes, backend_.memory};
  bool ephemeral_ = false;
};

class MergeStream final
    : public Method<kWrite, v1::MergeStreamRequest, v1::Stream> {
  using Method::Method;
  absl::StatusOr<Job> Handle() override {
    RETURN_IF_ERROR(FindStream());
    return Then(Next::kRead, &backend_.readers,
                [this] { return reader_.Feed(request_.data()); });
  }

  absl::StatusOr<Job> OnNoRequest() override {
    RETURN_IF_ERROR(FindStream());
    return OnceStored(
        Next::kSendAndFinish, &stream_->strand(),
        [this]() -> absl::StatusOr<CommitFuture> {
          ASSIGN_OR_RETURN(SavedStream saved, reader_.Finish());
          return Logged(stream_->Merge(std::move(saved), response_), [&] {
            return absl::StrCat("merged a sketch into stream ", stream_name(),
                                ": now ", response_.rows(), " rows");
          });
        });
  }

  void ReleaseMemory() override { reader_ = ExportReader(0); }

  ExportReader reader_{kMaxExportBytes, backend_.memory};
};

class Watch final : public Method<kRead, v1::WatchRequest, v1::WatchResponse> {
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

  // A proxy may not tell of a client that has gone until there is something
  // to send it.
  void OnQuiet() override { events_->Publish(v1::WatchResponse()); }
  void OnCancel() override { events_->Close(absl::CancelledError()); }

  const std::shared_ptr<Subscription> events_ =
      std::make_shared<Subscription>(backend_.notifier);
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
          {"ListIncidents",
           Make<AboutFleet<v1::ListIncidentsRequest, v1::ListIncidentsResponse,
                           ListIncidents>>},
          {"ComparePeers",
           Make<AboutFleet<v1::ComparePeersRequest, v1::ComparePeersResponse,
                           ComparePeers>>},
          {"GetProfiles",
           Make<AboutFleet<v1::GetProfilesRequest, v1::GetProfilesResponse,
                           GetProfiles>>},
          {"UpdateStream", Make<UpdateStream>},
          {"DeleteStream", Make<DeleteStream>},
          {"Survey", Make<SurveyRows>},
          {"Ingest", Make<Ingest<Next::kSendAndRead>>},
          {"Push", Make<Ingest<Next::kSendAndFinish>>},
          {"WriteSamples", Make<WriteSamples>},
          {"NameSeries", Make<NameSeries>},
          {"Fence", Make<Fence>},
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
