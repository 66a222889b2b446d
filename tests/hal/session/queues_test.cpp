#include <gtest/gtest.h>

#include "hal/session/frame_queue.h"

namespace camera3 {
namespace {

std::shared_ptr<const RequestSettings> labelled(const std::string &label)
{
    return std::make_shared<RequestSettings>(RequestSettings{0, label, {}});
}

class RequestQueueTest : public testing::Test {
protected:
    void add(const std::string &label)
    {
        std::vector<std::unique_ptr<Request>> requests;
        requests.push_back(std::make_unique<Request>(Request{Request::Kind::OneShot, labelled(label)}));
        queue.enqueue(std::move(requests));
    }

    std::string take()
    {
        std::unique_ptr<Request> request = queue.dequeueRequest();
        if (!request)
            return "null";
        std::string label = request->settings->label;
        queue.freeRequest(std::move(request));
        return label;
    }

    int notifications = 0;
    std::function<void()> onNotify;
    RequestQueue queue{[this] {
        notifications++;
        if (onNotify)
            onNotify();
    }};
};

TEST_F(RequestQueueTest, RQ_1_RQ_4_StartsEmptyAndGivesNull)
{
    EXPECT_EQ(queue.requestCount(), 0);
    EXPECT_EQ(take(), "null");
    EXPECT_EQ(notifications, 0);
}

TEST_F(RequestQueueTest, RQ_2_OnlyTheFirstRequestNotifies)
{
    add("a");
    EXPECT_EQ(notifications, 1);
    add("b");
    EXPECT_EQ(notifications, 1);
}

TEST_F(RequestQueueTest, RQ_5_NotifiesAgainAfterANull)
{
    add("a");
    EXPECT_EQ(take(), "a");
    EXPECT_EQ(take(), "null");
    add("b");
    EXPECT_EQ(notifications, 2);
}

TEST_F(RequestQueueTest, RQ_6_ACountOfZeroArmsNothing)
{
    add("a");
    take();
    EXPECT_EQ(queue.requestCount(), 0);
    add("b");
    EXPECT_EQ(notifications, 1);
}

TEST_F(RequestQueueTest, RQ_7_CountsAndIsBottomlessWithARepeatingRequest)
{
    add("a");
    add("b");
    EXPECT_EQ(queue.requestCount(), 2);
    queue.setRepeating({labelled("r")});
    EXPECT_EQ(queue.requestCount(), RequestQueue::kBottomless);
}

TEST_F(RequestQueueTest, RQ_8_DequeuesInsideTheNotification)
{
    std::string taken;
    onNotify = [&] {
        taken += take();
        taken += take();
    };
    add("a");
    add("b");
    EXPECT_EQ(taken, "anullbnull");
}

TEST_F(RequestQueueTest, OneShotsGoFirstAndTheCycleKeepsItsPlace)
{
    queue.setRepeating({labelled("1"), labelled("2"), labelled("3")});
    std::string order = take();
    add("a");
    order += take();
    order += take();
    queue.setRepeating({labelled("x"), labelled("y"), labelled("z")});
    order += take();
    order += take();
    EXPECT_EQ(order, "1a2zx");
}

TEST(FrameQueue, FQ_1_FQ_2_FQ_3_GivesEmptyFramesOfTheStatedSize)
{
    FrameQueue queue([](Frame &) {});
    EXPECT_EQ(queue.outstanding(), 0U);
    const std::unique_ptr<Frame> frame = queue.dequeueFrame(40, 900);
    EXPECT_TRUE(frame->result.empty());
    EXPECT_GE(frame->result.entryCapacity(), 40U);
    EXPECT_GE(frame->result.dataCapacity(), 900U);
    EXPECT_EQ(queue.outstanding(), 1U);
}

TEST(FrameQueue, FQ_4_FQ_5_PublishesEnqueuedFramesAndReusesCancelledOnes)
{
    std::vector<int64_t> published;
    FrameQueue queue([&](Frame &frame) { published.push_back(frame.timestamp); });
    std::unique_ptr<Frame> frame = queue.dequeueFrame(1, 8);
    const Frame *first = frame.get();
    frame->timestamp = 1;
    frame->result.set(tags::sensor::timestamp, 1);
    queue.cancelFrame(std::move(frame));

    frame = queue.dequeueFrame(10, 80);
    EXPECT_EQ(frame.get(), first);
    EXPECT_TRUE(frame->result.empty());
    EXPECT_GE(frame->result.entryCapacity(), 10U);
    frame->timestamp = 2;
    queue.enqueueFrame(std::move(frame));
    EXPECT_EQ(published, std::vector<int64_t>{2});
    EXPECT_EQ(queue.outstanding(), 0U);
}

} // namespace
} // namespace camera3
