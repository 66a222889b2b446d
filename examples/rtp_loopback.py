#!/usr/bin/python3
"""Send a camera as RTP/JPEG to this machine and decode it again:  rtp_loopback.py [DEVICE]"""
import sys

from support import Gst, launch, pull, wait


def main() -> None:
    receiver = Gst.parse_launch(
        "udpsrc name=socket address=127.0.0.1 port=0 caps=application/x-rtp,encoding-name=JPEG,clock-rate=90000 "
        "! rtpjpegdepay ! jpegdec ! videoconvert ! video/x-raw,format=GRAY8 ! appsink name=frames sync=false")
    receiver.set_state(Gst.State.PLAYING)

    # A webcam's own JPEG goes out as it is, without being decoded.
    sender = launch(
        "camera3src name=camera ! image/jpeg,width=640,height=480 ! rtpjpegpay "
        f"! udpsink host=127.0.0.1 port={receiver.get_by_name('socket').get_property('port')}",
        sys.argv[1] if sys.argv[1:] else None)
    sender.set_state(Gst.State.PLAYING)
    wait(sender, 0.5)

    for _ in range(15):
        buffer = pull(receiver, "frames").get_buffer()
        pixels = buffer.extract_dup(0, buffer.get_size())
        print(f"received {len(pixels)} pixels of mean brightness {sum(pixels) / len(pixels):.0f}")
    sender.set_state(Gst.State.NULL)
    receiver.set_state(Gst.State.NULL)


if __name__ == "__main__":
    main()
