#include "server/rpc/server.h"

#include <chrono>
#include <condition_variable>
#include <random>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "grpcpp/ext/proto_server_reflection_plugin.h"
#include "grpcpp/health_check_service_interface.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/server.h"
#include "grpcpp/server_builder.h"
#include "grpcpp/server_posix.h"
#include "proto/status_macros.h"
#include "proto/text.h"
#include "server/rpc/call.h"
#include "server/rpc/handlers.h"
#include "server/stream/limits.h"
#include "server/stream/registry.h"
#include "sketchd/v1/service.grpc.pb.h"

namespace sketchd::server {
namespace {

using google::protobuf::MethodDescriptor;

// How long open calls have to end by themselves at shutdown.
constexpr std::chrono::milliseconds kGrace(500);

const google::protobuf::ServiceDescriptor& ServiceDescriptor() {
  return *v1::Stream::descriptor()->file()->pool()->FindServiceByName(
      v1::SketchService::service_full_name());
}

// Takes every method's messages as bytes, so that one Call class serves them
// all and a message that does not parse gets an error of its own.
class RawService final : public v1::SketchService::Service {
 public:
  RawService() {
    for (int i = 0; i < ServiceDescriptor().method_count(); ++i)
      MarkMethodRaw(i);
  }

  Call::Acceptor AcceptorFor(const MethodDescriptor& method,
                             grpc::ServerCompletionQueue* queue) {
    return [this, &method, queue](grpc::ServerContext* context,
                                  grpc::ByteBuffer* request,
                                  Call::Channel* channel, void* tag) {
      if (method.client_streaming()) {
        RequestAsyncBidiStreaming(method.index(), context, channel, queue,
                                  queue, tag);
      } else {
        RequestAsyncServerStreaming(method.index(), context, request, channel,
                                    queue, queue, tag);
      }
    };
  }
};

uint64_t Entropy() {
  std::random_device device;
  return std::uniform_int_distribution<uint64_t>()(device);
}

class GrpcServer final : public Server {
 public:
  explicit GrpcServer(int threads)
      : learners_(threads),
        readers_(threads),
        registry_(learners_, Entropy()) {}
  ~GrpcServer() override;

  absl::Status Listen(const ServerOptions& options);
  const std::string& address() const override { return address_; }

 private:
  void AwaitCall(const MethodDescriptor& method);

  ThreadPool learners_;
  ThreadPool readers_;
  Registry registry_;
  RawService service_;
  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  std::unique_ptr<grpc::Server> server_;
  std::vector<std::thread> pollers_;
  std::string address_;

  Mutex mutex_;
  std::condition_variable no_calls_;
  int64_t calls_ ABSL_GUARDED_BY(mutex_) = 0;
};

absl::Status GrpcServer::Listen(const ServerOptions& options) {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  int port = 0;
  if (!options.listen.empty()) {
    builder.AddListeningPort(options.listen, grpc::InsecureServerCredentials(),
                             &port);
  }
  // Two servers sharing a port would each hold half of every stream.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
  builder.RegisterService(&service_);
  queue_ = builder.AddCompletionQueue();
  server_ = builder.BuildAndStart();
  if (server_ == nullptr) {
    return absl::UnavailableError(
        absl::StrCat("cannot listen on ", Quoted(options.listen),
                     ": the port is taken, or the address is not one of this "
                     "machine's; choose another with --listen"));
  }
  address_ = absl::StrCat(options.listen.substr(0, options.listen.rfind(':')),
                          ":", port);
  server_->GetHealthCheckService()->SetServingStatus(
      v1::SketchService::service_full_name(), true);

  for (int i = 0; i < ServiceDescriptor().method_count(); ++i)
    AwaitCall(*ServiceDescriptor().method(i));
  for (int i = 0; i < std::clamp(options.threads / 2, 2, 16); ++i) {
    pollers_.emplace_back([this] {
      void* tag = nullptr;
      for (bool ok = false; queue_->Next(&tag, &ok);) RunCompletion(tag, ok);
    });
  }
  if (options.connection_fd >= 0)
    grpc::AddInsecureChannelFromFd(server_.get(), options.connection_fd);
  return absl::OkStatus();
}

void GrpcServer::AwaitCall(const MethodDescriptor& method) {
  {
    const MutexLock lock(mutex_);
    ++calls_;
  }
  const std::shared_ptr<Call> call(
      new Call(method.name(),
               MakeHandler(method.name(), {registry_, readers_})),
      [this](Call* ended) {
        delete ended;
        const MutexLock lock(mutex_);
        if (--calls_ == 0) no_calls_.notify_all();
      });
  call->Start(service_.AcceptorFor(method, queue_.get()),
              !method.client_streaming(),
              [this, &method] { AwaitCall(method); });
}

GrpcServer::~GrpcServer() {
  if (server_ != nullptr) {
    server_->GetHealthCheckService()->Shutdown();
    registry_.Stop();
    server_->Shutdown(std::chrono::system_clock::now() + kGrace);
  }
  {
    // A call may not use the queue once that is shut down.
    const MutexLock lock(mutex_);
    while (calls_ > 0) mutex_.Wait(no_calls_);
  }
  queue_->Shutdown();
  for (std::thread& poller : pollers_) poller.join();
}

}  // namespace

absl::StatusOr<std::unique_ptr<Server>> Server::Start(
    const ServerOptions& options) {
  auto server = std::make_unique<GrpcServer>(options.threads);
  RETURN_IF_ERROR(server->Listen(options));
  return server;
}

}  // namespace sketchd::server
