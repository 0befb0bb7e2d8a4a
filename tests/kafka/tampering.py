"""What an operator, or a broker's defaults, may do to a deployment's topics."""

from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from settlewatch.kafka.clients import open_kafka
from settlewatch.kafka.topics import delete_topic


async def delete_records(settings, topic):
    place = TopicPartition(settings.topic(topic), 0)
    async with open_kafka(settings) as kafka:
        end = (await kafka.consumer.end_offsets([place]))[place]
        await kafka.admin.delete_records({place: RecordsToDelete(end)})


async def delete(settings, topic):
    async with open_kafka(settings) as kafka:
        await delete_topic(kafka.admin, settings.topic(topic))


async def configure(settings, topic, configuration):
    resource = ConfigResource(ConfigResourceType.TOPIC, settings.topic(topic), configuration)
    async with open_kafka(settings) as kafka:
        await kafka.admin.alter_configs([resource])


async def add_partitions(settings, topic, total):
    async with open_kafka(settings) as kafka:
        await kafka.admin.create_partitions({settings.topic(topic): NewPartitions(total)})
