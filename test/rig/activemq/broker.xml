<!-- The names in ${} are Java system properties. `portcullis` may write only to queues whose names end in .dead. -->
<beans xmlns="http://www.springframework.org/schema/beans" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
  xsi:schemaLocation="http://www.springframework.org/schema/beans http://www.springframework.org/schema/beans/spring-beans.xsd
    http://activemq.apache.org/schema/core http://activemq.apache.org/schema/core/activemq-core.xsd">
  <bean class="org.springframework.context.support.PropertySourcesPlaceholderConfigurer"/>
  <broker xmlns="http://activemq.apache.org/schema/core" useJmx="false" advisorySupport="false" dataDirectory="data">
    <persistenceAdapter>
      <!-- Tests kill the process, never the machine, so the page cache is durable enough. -->
      <kahaDB directory="data" journalMaxFileLength="8mb" journalDiskSyncStrategy="never"/>
    </persistenceAdapter>
    <plugins>
      <simpleAuthenticationPlugin>
        <users>
          <authenticationUser username="admin" password="${passcode}" groups="admins"/>
          <authenticationUser username="portcullis" password="${passcode}" groups="readers"/>
        </users>
      </simpleAuthenticationPlugin>
      <authorizationPlugin>
        <map>
          <authorizationMap>
            <authorizationEntries>
              <authorizationEntry queue=">" read="admins,readers" write="admins" admin="admins,readers"/>
              <authorizationEntry topic=">" read="admins" write="admins" admin="admins"/>
              <authorizationEntry queue="*.dead" read="admins" write="readers" admin="readers"/>
            </authorizationEntries>
          </authorizationMap>
        </map>
      </authorizationPlugin>
    </plugins>
    <transportConnectors>
      <transportConnector uri="ws://127.0.0.1:${ws.port}"/>
      <transportConnector uri="stomp://127.0.0.1:${tcp.port}"/>
    </transportConnectors>
  </broker>
</beans>
