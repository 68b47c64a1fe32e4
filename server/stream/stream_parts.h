#ifndef SKETCHD_SERVER_STREAM_STREAM_PARTS_H_
#define SKETCHD_SERVER_STREAM_STREAM_PARTS_H_

#include <cstdint>
#include <optional>
#include <utility>

#include "server/alert/alerter.h"
#include "server/learn/online_learner.h"
#include "server/schema/stream_columns.h"
#include "server/scrape/scrape_assembler.h"
#include "server/stream/frozen_models.h"
#include "server/stream/producers.h"
#include "server/stream/provenance.h"

namespace sketchd::server {

// All that a stream knows. StreamState owns it, and keeps the parts in step.
struct StreamParts {
  // `origin` is as for Provenance.
  StreamParts(v1::StreamConfig settings, uint64_t origin)
      : config(std::move(settings)), requested(config), provenance(origin) {}

  uint64_t rows() const { return learner ? learner->rows() : 0; }
  uint64_t surveyed_rows() const {
    return learner ? learner->learner().surveyed_rows() : 0;
  }
  uint64_t spare_bytes() const {
    return learner ? learner->learner().spare_bytes() : 0;
  }
  ScrapeAssembler::Size scrape_size() const {
    return scrapes ? scrapes->size() : ScrapeAssembler::Size();
  }

  v1::StreamConfig config;  // Complete once there is a learner.
  v1::StreamConfig requested;
  StreamColumns columns;
  std::optional<OnlineLearner> learner;  // From the first rows on.
  Alerter alerter{AlertOptions()};
  FrozenModels models;
  Producers producers;
  Provenance provenance;
  std::optional<ScrapeAssembler> scrapes;  // From the first samples on.
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_STREAM_PARTS_H_
