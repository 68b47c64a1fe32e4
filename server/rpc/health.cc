#include "server/rpc/health.h"

#include "client/common/status_macros.h"
#include "grpc/health/v1/health.pb.h"
#include "server/stream/subscription.h"

namespace sketchd::server {

class Health::Probe final : public Handler {
 public:
  Probe(Health& health, bool watches) : health_(health), watches_(watches) {}
  ~Probe() override {
    const MutexLock lock(health_.mutex_);
    health_.watchers_.erase(changes_);
  }

  google::protobuf::Message& request() override { return request_; }
  const google::protobuf::Message& response() const override {
    return response_;
  }
  void Reset() override {
    grpc::health::v1::HealthCheckRequest().Swap(&request_);
  }
  const std::string& stream_name() const override { return no_stream_; }
  absl::Status Authorize() override { return absl::OkStatus(); }

  absl::StatusOr<Job> OnRequest() override {
    known_ =
        request_.service().empty() || request_.service() == health_.service_;
    if (!known_ && !watches_)
      return absl::NotFoundError("there is no such service");
    if (known_ && watches_) {
      const MutexLock lock(health_.mutex_);
      health_.watchers_.insert(changes_);
    }
    return Job{[this] { return Answer(); }};
  }

  absl::StatusOr<Job> OnNoRequest() override {
    return Job{[this]() -> absl::StatusOr<Step> {
                 RETURN_IF_ERROR(changes_->Take().status());
                 return Answer();
               },
               changes_.get()};
  }

  void OnCancel() override { changes_->Close(absl::CancelledError()); }

 private:
  using Response = grpc::health::v1::HealthCheckResponse;

  Step Answer() {
    const auto status =
        health_.serving_ ? Response::SERVING : Response::NOT_SERVING;
    response_.set_status(known_ ? status : Response::SERVICE_UNKNOWN);
    return {watches_ ? Next::kSendAndAsk : Next::kSendAndFinish};
  }

  Health& health_;
  const bool watches_;
  const std::string no_stream_;
  const std::shared_ptr<Subscription> changes_ =
      std::make_shared<Subscription>();
  bool known_ = false;
  grpc::health::v1::HealthCheckRequest request_;
  Response response_;
};

const google::protobuf::ServiceDescriptor& Health::Descriptor() {
  return *grpc::health::v1::HealthCheckRequest::descriptor()->file()->service(
      0);
}

std::unique_ptr<Handler> Health::MakeHandler(
    const google::protobuf::MethodDescriptor& method) {
  return std::make_unique<Probe>(*this, method.server_streaming());
}

void Health::StopServing() {
  std::unordered_set<std::shared_ptr<Subscription>> watchers;
  {
    const MutexLock lock(mutex_);
    serving_ = false;
    watchers.swap(watchers_);
  }
  for (const auto& watcher : watchers) watcher->Publish(v1::WatchResponse());
}

}  // namespace sketchd::server
